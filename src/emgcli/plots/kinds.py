"""The kinds of picture. Apart from the drawing, so that `--help` need not load matplotlib."""

FORMATS = ("png", "svg", "pdf")

# What each draws from, and what it shows.
KINDS = {
    "signal": (("signal",), "channels and targets over time, with labels and segments; the default for a signal"),
    "spectrum": (("signal",), "each channel's power spectrum"),
    "average": (("signal",), "each channel's mean cycle and SD; the default for the table of `emg average`"),
    "synergies": (("signal",), "each synergy's weights beside its activation; also for the tables of `emg synergies`"),
    "features": (
        ("features", "model"),
        "each feature by channel and class, or range of the target; for a model, of its sample of rows",
    ),
    "trend": (("features",), "each feature over time with a fitted line, as for fatigue; the slopes go to stderr"),
    "confusion": (("predictions",), "the confusion matrix; the default for labelled predictions"),
    "accuracy": (
        ("predictions",),
        "bars of accuracy, with its spread over any subjects; the default for a comparison or with --by",
    ),
    "f1": (("predictions",), "bars of F1 per class"),
    "timeline": (
        ("predictions",),
        "decisions and confidence over time, the default without labels; for a regression, truth and prediction",
    ),
}
