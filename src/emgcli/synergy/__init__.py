"""Muscle synergies: envelopes as a few fixed patterns of weights, each with its activation over time."""
