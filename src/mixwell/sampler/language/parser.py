"""Parse BUGS text into a flat list of relations, each with the loops around it."""

from dataclasses import replace
from functools import cache, partial
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Transformer_NonRecursive, Tree, v_args
from lark.exceptions import UnexpectedCharacters, UnexpectedToken, VisitError

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.language.equations import Derivative, with_equations
from mixwell.sampler.language.hints import syntax_hint
from mixwell.sampler.language.nimble import Named, in_order, open_if_infinite
from mixwell.sampler.language.syntax import (
    Assignment,
    Call,
    Dialect,
    Expression,
    Loop,
    ModelText,
    Name,
    Number,
    Place,
    Range,
    Relation,
    Sampling,
    Term,
)

INVERSE_LINKS = {"log": "exp", "logit": "ilogit", "probit": "phi", "cloglog": "icloglog"}
TERMS = ("log_prior", "log_lik")
_IN_WORDS = {"NAME": "a name", "NUMBER": "a number", "_ASSIGN": "'<-'", "$END": "the end of the text"}
_SPELLINGS = {"**": "^", "&": "&&", "|": "||"}
_OPERATORS = {"OR", "AND", "COMPARE", "PLUS", "MINUS", "TIMES", "DIVIDE", "COLON", "MATRIX_TIMES", "POWER"}


def parse_model(text: str, dialect: Dialect = "jags") -> ModelText:
    model: ModelText = _parse(text, "model", "model", dialect)
    _check_count([*model.data_relations, *model.relations], "model")
    return model


def parse_move(text: str, field: str) -> list[Relation]:
    return _relations(text, "move", field)


def parse_proposal(text: str, field: str) -> Relation:
    """A distribution alone, as the relation that draws from it."""
    return _relations(text, "proposal", field)[0]


def parse_expression(text: str, field: str) -> Expression:
    expression: Expression = _parse(text, "query", field)
    return expression


def _relations(text: str, start: str, field: str) -> list[Relation]:
    return _check_count(_parse(text, start, field), field)


def _check_count(relations: list[Relation], field: str) -> list[Relation]:
    if len(relations) > limits.MAX_STATEMENTS:
        raise SpecError(f"There are more than {limits.MAX_STATEMENTS:,} statements; use loops.", field)
    return relations


@cache
def _lark(dialect: Dialect) -> Lark:
    names = ["grammar.lark", "winbugs.lark"] if dialect == "winbugs" else ["grammar.lark"]
    grammar = "".join(files(__package__).joinpath(name).read_text(encoding="utf-8") for name in names)
    return Lark(grammar, parser="lalr", start=["model", "move", "proposal", "query"], maybe_placeholders=True)


def _parse(text: str, start: str, field: str, dialect: Dialect = "jags") -> Any:
    if len(text) > limits.MAX_TEXT_CHARACTERS:
        raise SpecError(f"The text is longer than {limits.MAX_TEXT_CHARACTERS:,} characters.", field)
    try:
        tree = _lark(dialect).parse(text, start=start)
    except UnexpectedCharacters as error:
        place = Place(field, error.line, error.column)
        hint = syntax_hint(text, error.pos_in_stream or 0)
        raise place.error(f"Syntax error: unexpected character {error.char!r}.{hint}") from None
    except UnexpectedToken as error:
        raise _unexpected_token(error, text, field) from None
    _check_nesting(tree, field)
    try:
        return _Builder(field).transform(tree)
    except VisitError as error:
        raise error.orig_exc from None


def _unexpected_token(error: UnexpectedToken, text: str, field: str) -> SpecError:
    token = error.token
    accepted = set(error.accepts or error.expected)
    if "NAME" in accepted:  # In WinBUGS these words may name variables.
        accepted -= {"DATA", "MODEL"}
    if "NUMBER" in accepted:
        expected = ["an expression"]
    else:
        expected = sorted(_in_words(terminal) for terminal in accepted - _OPERATORS - {"SEMICOLON"})
    if token.type == "$END":
        found, place = "the text ends", Place(field, token.end_line or 1, token.end_column or 1)
    else:
        found, place = f"found {token.value[:40]!r}", Place(field, error.line, error.column)
    hint = syntax_hint(text, token.start_pos or 0) or " Enclose it in model { ... }." * ("MODEL" in accepted)
    return place.error(f"Syntax error: {found} where {' or '.join(expected)} should be.{hint}")


def _in_words(terminal: str) -> str:
    if terminal == "CUT":
        return "'T('"
    return _IN_WORDS.get(terminal) or f"'{_lark('jags').get_terminal(terminal).pattern.value}'"


def _check_nesting(tree: Tree[Token], field: str) -> None:
    pending = [(tree, 0)]
    while pending:
        branch, depth = pending.pop()
        for child in branch.children:
            if isinstance(child, Tree):
                pending.append((child, depth + 1))
            elif child is not None and depth > limits.MAX_NESTING:
                raise Place(field, child.line or 1, child.column or 1).error(
                    f"Loops and operations nest more than {limits.MAX_NESTING} deep; split the expression."
                )


@v_args(inline=True)
class _Builder(Transformer_NonRecursive[Token, Any]):
    """One method a grammar rule. Statements come out as lists, which loops and blocks join."""

    def __init__(self, field: str) -> None:
        super().__init__()
        self.field = field

    def _place(self, token: Token) -> Place:
        return Place(self.field, token.line or 1, token.column or 1)

    def model(self, declarations: list[Name] | None, data: list[Relation] | None, *items: list[Relation]) -> ModelText:
        return ModelText(declarations or [], with_equations(data or []), with_equations(self.data(*items)))

    def declarations(self, *names: Name) -> list[Name]:
        return list(names)

    def data(self, *items: list[Relation]) -> list[Relation]:
        return [relation for item in items for relation in item]

    def move(self, *items: list[Relation]) -> list[Relation]:
        relations = self.data(*items)
        if derivative := next((each for each in relations if isinstance(each, Derivative)), None):
            raise derivative.target.place.error("A differential equation belongs in the model, not in a move.")
        return relations

    def proposal(self, distribution: Call, bounds: tuple[Any, ...] | None) -> list[Relation]:
        return self.sampling(Name("the proposal", None, distribution.place), distribution, bounds)

    def loop(self, counter: Token, values: Expression, *items: list[Relation]) -> list[Relation]:
        loop = Loop(str(counter), values, self._place(counter))
        return [replace(relation, loops=(loop, *relation.loops)) for item in items for relation in item]

    def assignment(self, target: Name, value: Expression) -> list[Relation]:
        return [Assignment((), target, value)]

    def linked(self, link: Token, target: Name, value: Expression) -> list[Relation]:
        if link not in INVERSE_LINKS:
            raise self._place(link).error(
                f"'{link}' is not a link function; those are {', '.join(INVERSE_LINKS)}."
                + suggestion(link, INVERSE_LINKS)
            )
        return [Assignment((), target, Call(INVERSE_LINKS[link], (value,), self._place(link)))]

    def derivative(self, letter: Token, state: Name, time: Name, value: Expression) -> list[Relation]:
        if letter != "D":
            raise self._place(letter).error(f"Only D takes two arguments on the left, as in D({state.name}, t).")
        return [Derivative((), state, value, time)]

    def sampling(self, target: Name, distribution: Call, bounds: tuple[Any, ...] | None) -> list[Relation]:
        if distribution.name == "dhalfflat" and not (distribution.arguments or bounds):
            distribution, bounds = replace(distribution, name="dflat"), (Number(0, distribution.place), None)
        return [Sampling((), target, distribution, *(bounds or (None, None)))]

    def enclosed(self, target: Name, cut: Token, distribution: Call, *bounds: Expression | None) -> list[Relation]:
        return self.sampling(target, distribution, (*map(open_if_infinite, bounds), cut[0]))

    def term(self, target: Token, value: Expression) -> list[Relation]:
        if target not in TERMS:
            raise self._place(target).error(f"Only log_prior and log_lik take '+='.{suggestion(target, TERMS)}")
        return [Term((), Name(str(target), None, self._place(target)), value)]

    def truncation(self, cut: Token, lower: Expression | None, upper: Expression | None) -> tuple[Any, ...]:
        return lower, upper, cut[0]

    def bracketed(self, inner: Expression) -> Expression:
        return replace(inner, bracketed=True) if isinstance(inner, Range) else inner

    def indexed(self, result: Expression, *indices: Expression | None) -> Call:
        return Call("[", (result, *(index or Call("_all", (), result.place) for index in indices)), result.place)

    def call(self, name: Token, *arguments: Expression) -> Call:
        return Call(str(name), arguments, self._place(name))

    def distribution(self, name: Token, *arguments: Expression | Named) -> Call:
        return in_order(str(name), arguments, self._place(name), partial(parse_expression, field=self.field))

    def named(self, name: Token, value: Expression) -> Named:
        return Named(str(name), value, self._place(name))

    def binary(self, left: Expression, operator: Token, right: Expression) -> Call:
        return Call(_SPELLINGS.get(operator, str(operator)), (left, right), self._place(operator))

    def unary(self, operator: Token, operand: Expression) -> Call:
        return Call(f"unary {operator}", (operand,), self._place(operator))

    def range(self, first: Expression, colon: Token, last: Expression) -> Range:
        return Range(first, last, self._place(colon))

    def number(self, token: Token) -> Number:
        return Number(float(token), self._place(token))

    def name(self, token: Token, *indices: Expression | None) -> Name:
        return Name(str(token), indices or None, self._place(token))

    def index(self, expression: Expression | None) -> Expression | None:
        return expression
