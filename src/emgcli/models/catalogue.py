"""The table of classifiers. Help and the man page follow from it."""

from collections.abc import Sequence

from emgcli.errors import UsageError, unknown_name
from emgcli.models import forest, knn, lda, mlp, naive_bayes, qda, rda, scikit, svm
from emgcli.models.base import Classifier, Method, Params

CLASSIFIERS = {
    "rda": Classifier(
        "regularised discriminant analysis, robust to electrode shift; "
        + ", ".join(f"{k}={v:g}" for k, v in rda.DEFAULTS.items()),
        rda.fit,
        rda.decide,
        rda.check,
        lambda: list(rda.DEFAULTS),
        when_calibrated={"ridge": 0.5, "slip": 0.0},
    ),
    "lda": scikit.classifier(lda, "linear discriminant analysis; solver=lsqr, shrinkage=auto"),
    "qda": scikit.classifier(qda, "quadratic discriminant analysis; reg_param=0.1"),
    "nb": scikit.classifier(naive_bayes, "Gaussian naive Bayes"),
    "knn": scikit.classifier(knn, "nearest neighbours; n_neighbors=5"),
    "svm": scikit.classifier(svm, "support vector machine; kernel=rbf, C=10"),
    "rf": scikit.classifier(forest, "random forest; n_estimators=100"),
    "mlp": scikit.classifier(mlp, "multilayer perceptron; hidden_layer_sizes=100, max_iter=500"),
}
DEFAULT_CLASSIFIER = "rda"


def listing() -> list[tuple[str, str]]:
    return [(name, classifier.summary) for name, classifier in CLASSIFIERS.items()]


def methods_for(names: Sequence[str], params: Params, seed: int) -> list[Method]:
    """Give each classifier those of the user's parameters that it takes."""
    for name in names:
        if name not in CLASSIFIERS:
            raise unknown_name("classifier", name, list(CLASSIFIERS))
    taken = {name: CLASSIFIERS[name].parameters() if params else [] for name in names}
    known = sorted({key for keys in taken.values() for key in keys})
    for key in params:
        if key not in known:
            raise UsageError(f"{' or '.join(names)} has no parameter '{key}'; choose from {', '.join(known)}")
    return [
        Method(name, CLASSIFIERS[name], {key: value for key, value in params.items() if key in own}, seed)
        for name, own in taken.items()
    ]
