"""Proportional control: learning numbers, such as a force, and not classes."""
