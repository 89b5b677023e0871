"""The commands, their options and their help."""

import argparse
from functools import cache, partial
from typing import Any

from .._base.families import FAMILIES
from .._core import __version__
from .._features.filling import RULES
from .._run.cross_validation import METRICS, SELECTION_RULES
from .._run.kernel import KERNELS
from .._run.options import BIASES, CODINGS, COVARIANCES, SAMPLINGS
from ..solvers import NAMES
from . import values
from .dataset import FORMAT_NAMES, FORMATS, MISSING_WORDS, TARGET_NAMES

_EXAMPLES = """\
examples:
  trirls fit train.csv --target churned -o churn.npz
  trirls summary churn.npz
  trirls predict churn.npz new.csv -o predictions.csv
  trirls export churn.npz -o churn.onnx
  trirls fit visits.csv --formula 'n ~ age * plan' --family poisson -o visits.npz
  trirls cv reviews.svm.gz --ridge 1 10 100
  trirls cv reviews.svm.gz --lasso auto --rule 1se -o sparse.npz

exit status: 0 done, 1 bad data or file, 2 bad usage"""
_FILE = f"{FORMAT_NAMES}; may be packed by gzip, bzip2 or xz; - is standard input"
_MODEL = "a model file, from trirls fit or from model.save"
_MULTILABEL = "LIBSVM: a line has any number of labels, joined by commas"
_JSON = "print one JSON object instead of text"
_MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
_COLUMNS: dict[str, Any] = {**_MANY, "metavar": "COLUMN"}
# None stands for a flag that was not given, so that the library's defaults hold.
_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="trirls",
        description="Fast logistic regression for large sparse and dense data.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"trirls {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, usage: str, purpose: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when a flag is added.
        return commands.add_parser(
            name,
            prog=f"trirls {name}",
            usage=f"%(prog)s {usage}",
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            allow_abbrev=False,
        )

    _fit(command("fit", "FILE -o MODEL [options]", "fit a model to a file, and save it"))
    _predict(command("predict", "MODEL FILE [options]", "write a CSV row for each row of a file"))
    _cv(command("cv", "FILE [options]", "cross-validate, and choose a penalty"))
    _summary(command("summary", "MODEL [options]", "show a saved model's coefficients"))
    _export(command("export", "MODEL -o OUT.onnx [options]", "write a saved model as ONNX"))
    command("demo", "", "show what trirls does, on generated data")
    return top


@cache
def flag_names() -> frozenset[str]:
    """Every flag that the library may know as a keyword, such as `max_iter`."""
    lines = ["fit FILE -o MODEL", "cv FILE", "predict MODEL FILE", "summary MODEL"]
    lines += ["export MODEL -o OUT"]
    names = {name for line in lines for name in vars(parser().parse_args(line.split()))}
    return frozenset(names - {"command", "file", "files", "model"})


def _fit(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("files", metavar="FILE", nargs="+", help=_FILE)
    add("-o", "--output", required=True, metavar="MODEL", help="the model file to write")
    _plot(command, "the objective at each step")
    add("--json", action="store_true", help=_JSON)
    _training_columns(command)
    _model(
        command,
        "the L2 penalty; 0 for none (default: 10; 0 with --lasso or --formula; 1 with rbf or poly)",
        "the L1 penalty, which drops features; with --ridge, an elastic net",
        type=values.non_negative,
    )
    add = command.add_argument_group("a Dask cluster").add_argument
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="its workers read any number of Parquet or LIBSVM FILEs",
    )
    add("--checkpoint", metavar="DIR", help="split the classes, and keep finished blocks here")
    add = command.add_argument_group("kernel models").add_argument
    add("--kernel", choices=list(KERNELS), help="fit with this kernel; scale the columns first")
    add("--gamma", type=values.positive, metavar="G", help="(default: 1 over the total variance)")
    add("--degree", type=values.whole(1), metavar="N", help="for poly (default: 3)")
    add("--coef0", type=values.non_negative, metavar="C", help="for poly (default: 1)")
    add("--landmarks", type=values.whole(1), metavar="N", help="fit in the span of N random rows")
    add("--seed", type=values.whole(0), metavar="N", help="for the landmarks (default: 0)")
    _file(command).add_argument("--multilabel", **_SWITCH, help=_MULTILABEL)


def _cv(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help=_FILE)
    add("-o", "--output", metavar="MODEL", help="save the fit to all rows at the chosen penalty")
    _plot(command, "the score against the penalty")
    add("--json", action="store_true", help=_JSON)
    add = command.add_argument_group("folds").add_argument
    add("--folds", type=values.whole(2), metavar="N", help="stratified and shuffled (default: 10)")
    add("--groups", metavar="COLUMN", help="keep rows with the same value in one fold")
    add("--fold-column", metavar="COLUMN", help="take each row's fold from this column")
    add("--seed", type=values.whole(0), metavar="N", help="for the shuffle (default: 0)")
    add("--metric", choices=METRICS, help="what picks the best (default: log_loss)")
    add(
        "--rule",
        choices=SELECTION_RULES,
        help="1se takes the strongest penalty within one standard error of the best "
        "(default: best)",
    )
    _training_columns(command)
    _model(
        command,
        "the L2 penalties to try, or auto (default: 10; 0 with --lasso or --formula)",
        "the L1 penalties to try, or auto",
        type=values.penalty_or_auto,
        **_MANY,
    )
    _file(command).add_argument("--multilabel", **_SWITCH, help=_MULTILABEL)


def _predict(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("model", metavar="MODEL", help=_MODEL)
    add("file", metavar="FILE", help=_FILE)
    add("-o", "--output", metavar="OUT.csv", help="(default: standard output)")
    add = command.add_mutually_exclusive_group().add_argument
    add("--top", type=values.whole(1), metavar="K", help="only the K likeliest labels of each row")
    add("--threshold", type=values.probability, metavar="P", help="for an event (default: 0.5)")
    add = command.add_mutually_exclusive_group().add_argument
    add("--posterior", **_SWITCH, help="average over the posterior; needs --covariance model")
    add("--king-zeng", **_SWITCH, help="King and Zeng's correction; needs --covariance")
    _threads(command)
    add = command.add_argument_group("columns of a table, which are matched by name").add_argument
    add("--id", **_COLUMNS, help="copy these columns to the output")
    add("--offset", metavar="COLUMN", help="(default: as in training)")
    add("--ignore", **_COLUMNS, help="for a model with no column names: those that are not in X")
    add(
        "--missing",
        choices=RULES,
        help="drop gives an empty prediction, mean uses the training means, and level needs a "
        "model fitted with it (default: as in training)",
    )
    _file(command)


def _summary(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("model", metavar="MODEL", help=_MODEL)
    add("--top", type=values.whole(1), metavar="N", help="show the N largest (default: 30)")
    add("--level", type=values.share, default=0.95, help="of the intervals (default: 0.95)")
    _plot(command, "the coefficients and their intervals")
    add("--json", action="store_true", help=_JSON)


def _export(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("model", metavar="MODEL", help=_MODEL)
    add("-o", "--output", required=True, metavar="OUT.onnx", help="the file to write")
    add(
        "--dtype",
        choices=["float32", "float64"],
        help="of the inputs that hold numbers; time stamps need float64 (default: float32)",
    )


def _plot(command: argparse.ArgumentParser, what: str) -> None:
    command.add_argument("--plot", metavar="OUT.png", help=f"draw {what}; also .svg or .pdf")


def _threads(group: "argparse._ActionsContainer") -> None:
    group.add_argument("--threads", type=values.whole(1), metavar="N", help="(default: all cores)")


def _training_columns(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("columns of a table").add_argument
    column = partial(add, metavar="COLUMN")
    column("--target", help=f"what to predict (default: one named {', '.join(TARGET_NAMES)})")
    add(
        "--formula",
        metavar="TEXT",
        help="the target and the features, such as 'y ~ a * b + C(g) + offset(log(e))'",
    )
    add("--ignore", **_COLUMNS, help="leave these out; all the others are features")
    add("--categorical", **_COLUMNS, help="read these as categories, whatever they look like")
    column("--weights", help="each row's weight; for proportions, its trials")
    column("--offset", help="added to each row's linear predictor")
    add(
        "--missing",
        choices=RULES,
        help="stop, drop the row, fill in the mean or commonest level, or fill in the mean and "
        "make missing text a level (default: error)",
    )
    add("--exact-text", **_SWITCH, help="keep spellings such as Yes and yes apart")


def _model(command: argparse.ArgumentParser, ridge: str, lasso: str, **penalty: Any) -> None:
    add = command.add_argument_group("the model").add_argument
    add("--family", choices=FAMILIES, metavar="NAME", help="%(choices)s (default: binomial)")
    add(
        "--theta",
        type=values.positive,
        metavar="T",
        help="negative_binomial: the variance is mean + mean^2 / T (default: estimate it)",
    )
    add(
        "--power",
        type=values.non_negative,
        metavar="P",
        help="tweedie: the variance's power of the mean",
    )
    add("--ridge", metavar="R", help=ridge, **penalty)
    add("--lasso", metavar="L", help=lasso, **penalty)
    add(
        "--lasso-factors",
        nargs="+",
        action="append",
        metavar=("FACTOR FEATURE", "FEATURE"),
        help="multiply the lasso of these features by a number, such as 0; may be repeated",
    )
    add(
        "--bounds",
        nargs="+",
        action="append",
        metavar=("LOWER UPPER", "FEATURE"),
        help="keep the coefficients of these features, or of all, between two numbers; "
        "none is no bound; may be repeated",
    )
    add("--intercept", action=argparse.BooleanOptionalAction, help="(default: fit one)")
    add("--standardize", **_SWITCH, help="penalise as if each column had unit variance")
    add(
        "--coding",
        choices=CODINGS,
        help="shrink levels towards the first, or give each its own coefficient "
        "(default: shrink all alike, and show differences from the first; "
        "full with --lasso or --bounds)",
    )
    add("--event", metavar="LABEL", help="the label to model (default: the one that sorts last)")
    add(
        "--covariance",
        choices=COVARIANCES,
        metavar="KIND",
        help="work out standard errors: %(choices)s; sandwich is HC0, and cluster needs --clusters",
    )
    add("--clusters", **_COLUMNS, help="one or two columns that group the rows, for the errors")
    add("--keep", type=values.whole(1), metavar="N", help="store each class's N largest only")
    add = command.add_argument_group("rare events").add_argument
    add("--bias", choices=BIASES, help="reduce the bias of a small sample")
    add("--prevalence", type=values.share, metavar="P", help="the event's rate in the population")
    add("--sampling", choices=SAMPLINGS, help="how to correct to it (default: prior)")
    group = command.add_argument_group("the solver")
    add = group.add_argument
    add("--solver", choices=NAMES, metavar="NAME", help="%(choices)s (default: tr-irls)")
    add("--tol", type=values.non_negative, metavar="T", help="relative (default: 1e-6 or finer)")
    add("--max-iter", type=values.whole(1), metavar="N", help="the most steps (default: 100)")
    add("--start", metavar="MODEL", help="start from this model's coefficients")
    add("--prior", metavar="MODEL", help="shrink towards this model, and keep what FILE lacks")
    _threads(group)
    add("--progress", action=argparse.BooleanOptionalAction, help="(default: on a terminal)")


def _file(command: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    group = command.add_argument_group("the file, where its contents do not settle the matter")
    add = group.add_argument
    add("--format", type=values.file_format, choices=["tsv", *FORMATS])
    add("--separator", type=values.separator, metavar="CHAR", help="such as ';', tab or space")
    add("--decimal", choices=["point", "comma"], help="the decimal mark")
    add("--encoding", type=values.encoding, metavar="NAME", help="such as cp1251 or shift-jis")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by its name or its number from 1")
    header = group.add_mutually_exclusive_group().add_argument
    header("--header", **_SWITCH, help="the first row holds names, though it looks like data")
    header("--no-header", **_SWITCH, help="name the columns 1, 2, 3 and so on")
    add("--skip", **_MANY, metavar="LINE", type=values.whole(1), help="lines to leave out")
    add(
        "--na",
        nargs="*",
        action="extend",
        metavar="WORD",
        help=f"what is missing, besides an empty cell (default: {' '.join(MISSING_WORDS)})",
    )
    add("--index-base", type=int, choices=[0, 1], help="LIBSVM: the index of the first feature")
    return group
