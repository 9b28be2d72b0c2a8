"""The steps from a raw signal to a model's features: choosing them, and replaying them."""
