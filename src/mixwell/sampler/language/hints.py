"""What to write in BUGS, for those who have written R or NIMBLE."""

import re

_COMMENT = re.compile(r"#[^\r\n]*|/\*.*?\*/", re.DOTALL)

# Each is looked for in the statement that holds the fault.
_SYNTAX = {
    r"\b(?:if\s*\(|else\b)": (
        "BUGS has no if or else. For a value, write x <- ifelse(test, a, b). To treat some rows differently, "
        "give their numbers as data and loop over those."
    ),
    r"\b(?:while\s*\(|repeat\b)": "BUGS has only for loops, whose ranges the data fix.",
    r"\bnimbleCode\b|\bfunction\s*\(": "Give only the model, as model { ... }, without the R code around it.",
    r"%_%": "Remove %_%, which only R needs: x ~ dnorm(0, 1) T(0, ).",
    r"[(,]\s*na\.rm\s*=": "There is no na.rm. Give the positions that are not missing as data, and index by them.",
    r"\bfor\s*\(\s*\w+\s*=": "Write a loop as for (i in 1:N) { ... }.",
    r"<-.*[(,]\s*[\w.]+\s*=(?!=)": "A function's arguments have no names: give them in order.",
    r"%%|%/%": "For a %/% b write trunc(a / b), and for a %% b write a - b * trunc(a / b), where both are positive.",
    r"%in%": "There is no %in%. Join comparisons with ||.",
    r"\w\$|\[\[": "There are no lists. Give each member as data of its own, and index with single brackets.",
    r"[\"\u201c\u2018]|[\[(,=]\s*'": "A model holds no text. Use the codes of labels, which count from 1.",
    r"\b[0-9]+L\b": "Write a whole number without the L.",
    r"<<-|->": "Define a node with <-, with its name on the left.",
    r"\bfor\s*\((?:[^()]|\([^()]*\))*\)\s*[A-Za-z]": "The body of a loop needs braces, even for one statement.",
}

_FUNCTIONS = {
    **dict.fromkeys(("plogis", "inv.logit", "invlogit", "inv_logit"), "ilogit(x)"),
    **dict.fromkeys(("seq", "seq_len", "seq_along"), "a range, such as 1:N or 1:length(x)"),
    **dict.fromkeys(("matrix", "array", "cbind", "rbind"), "a loop over the elements, or give it as data"),
    **dict.fromkeys(("rowSums", "colSums", "rowMeans", "colMeans", "apply", "sapply"), "a loop, with sum(x[i, ])"),
    **dict.fromkeys(("as.numeric", "as.integer"), "the value alone, since all values are numbers"),
    **dict.fromkeys(
        ("D", "ode", "ode.solution", "ode.block", "piecewise"),
        "x[1:N, 1:2] <- ode.solution(starts, grid, D(C[1:2], t), origin, tolerance), with a D(C[k], t) <- for each k",
    ),
    "qlogis": "logit(p)",
    "pnorm": "phi(x) for the standard normal",
    "qnorm": "probit(p) for the standard normal",
    "nrow": "d[1] after d <- dim(x), or give the number as data",
    "ncol": "d[2] after d <- dim(x), or give the number as data",
    "solve": "inverse(x)",
    "var": "pow(sd(x), 2)",
    "cumsum": "a loop, with sum(x[1:i])",
    "pmin": "min(a, b), in a loop",
    "pmax": "max(a, b), in a loop",
    "log10": "log(x) / log(10)",
    "is.na": "an indicator that you give as data",
}
_DISTRIBUTIONS = {
    **dict.fromkeys(("dinvwish", "dinvwishart"), "x <- inverse(z), with z ~ dwish(S, df)"),
    "dcauchy": "dt(location, pow(scale, -2), 1)",
}
_NAMES = {
    **dict.fromkeys(("TRUE", "T"), "1"),
    **dict.fromkeys(("FALSE", "F"), "0"),
    "pi": "3.141592653589793",
    "Inf": "a large number, or leave a bound of T(,) empty",
    "NA": "null or NA in the data, and not in the model",
}


def syntax_hint(text: str, position: int) -> str:
    """A sentence about the statement that this position is in, or nothing."""
    before, after = (_COMMENT.sub("", part) for part in (text[:position], text[position : position + 200]))
    start = re.split(r"[;{}]|(?<![,(\s])[ \t\r]*\n(?=[^\n]*\S)", before[-200:])[-1]
    statement = start + re.split(r"[;{}\n]", after)[0]
    if hint := next((hint for pattern, hint in _SYNTAX.items() if re.search(pattern, statement)), None):
        return f" {hint}"
    return ""


def function_hint(name: str) -> str:
    return _instead(_FUNCTIONS.get(name))


def distribution_hint(name: str) -> str:
    return _instead(_DISTRIBUTIONS.get(name))


def name_hint(name: str) -> str:
    return _instead(_NAMES.get(name))


def _instead(advice: str | None) -> str:
    return f" In BUGS, write {advice}." if advice else ""
