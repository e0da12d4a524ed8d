"""Idioms of WinBUGS, rewritten as what they mean, and a slip that JAGS accepts."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from mixwell.sampler.language.syntax import (
    Assignment,
    Call,
    Dialect,
    ModelText,
    Name,
    Range,
    Relation,
    Sampling,
    Term,
    inputs,
    variables_in,
    walk,
)


def in_jags_terms(text: ModelText, dialect: Dialect) -> ModelText:
    """`dummy ~ dloglik(x)` is `log_lik += x`, and in WinBUGS `I(,)` censors."""

    def rewritten(relation: Relation) -> Relation:
        if not isinstance(relation, Sampling):
            return relation
        if relation.distribution.name != "dloglik":
            return replace(relation, cut="C") if (relation.cut, dialect) == ("I", "winbugs") else relation
        if len(relation.distribution.arguments) != 1:
            raise relation.distribution.place.error("dloglik takes 1 parameter, the log likelihood.")
        return Term(relation.loops, Name("log_lik", None, relation.target.place), relation.distribution.arguments[0])

    return replace(text, relations=list(map(rewritten, text.relations)))


def transformation(relations: list[Relation], name: str, data: Collection[str]) -> list[Relation]:
    """WinBUGS lets `z[i] <- sqrt(y[i])` stand beside `z[i] ~ ...`. Gives the assignments that compute such data."""
    assignments = [relation for relation in relations if isinstance(relation, Assignment)]
    random = {relation.target.name for relation in relations if isinstance(relation, Sampling)}
    needed: list[Relation] = [each for each in assignments if each.target.name == name and name in random]
    for relation in needed:
        for read in sorted(variables_in(relation, *inputs(relation)) - {*data, name}):
            if read in random:
                return []
            needed += [each for each in assignments if each.target.name == read and each not in needed]
    return needed


def suspicious_ranges(text: ModelText) -> Iterator[str]:
    for relation in (*text.data_relations, *text.relations):
        for part in walk(relation.target, *inputs(relation)):
            span = part.arguments[0] if isinstance(part, Call) and part.name in ("+", "-") else None
            if isinstance(part, Call) and isinstance(span, Range) and not span.bracketed:
                yield (
                    f"At line {span.place.line}, column {span.place.column}, a:b{part.name}c means "
                    f"(a{part.name}c):(b{part.name}c), as in JAGS. For a:(b{part.name}c), add brackets or set "
                    "dialect to winbugs."
                )
