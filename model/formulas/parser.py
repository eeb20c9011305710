"""The parser, which turns the text of a formula into an expression by precedence climbing.

Python's own parser would not do: it takes neither rho² nor 2rho far enough to say what is wrong, and where.
"""

import difflib
import itertools
import math
from collections.abc import Callable
from functools import lru_cache, reduce

from ...base import InputError, limits
from .expression import FUNCTIONS, GRADIENTS, VOLUME, Call, Expression
from .names import CONSTANTS, hint_for, meaning_of
from .structure import has_steps
from .tokens import Token, doubtful_commas, fault, is_between_digits, tokens_of

_COMPARISONS = ("<", "<=", ">", ">=")
# An operator with a higher number binds more tightly.
_OR = 1
_AND = 2
_NOT = 3
_COMPARISON = 4
_SUM = 5
_PRODUCT = 6
_SIGN = 7
_POWER = 8
_PRECEDENCE = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_PRECEDENCE |= dict.fromkeys(_COMPARISONS, _COMPARISON)

_SYNONYMS = {"ln": "log", "maximum": "max", "minimum": "min", "fabs": "abs", "power": "pow"}
_SYNONYMS |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")}
_DECIMAL_COMMA = "this looks like a decimal comma; write a point, as in 1.5"


def _heaviside(x: Expression, at_zero: Expression = 0.5) -> Expression:
    return Call("where", (Call(">", (x, 0.0)), 1.0, Call("*", (Call(">=", (x, 0.0)), at_zero))))


_COMPOSED: dict[str, tuple[Callable[..., Expression], tuple[int, ...]]] = {
    "pow": (lambda base, exponent: Call("^", (base, exponent)), (2,)),
    "heaviside": (_heaviside, (1, 2)),
    "log2": (lambda x: Call("/", (Call("log", (x,)), math.log(2))), (1,)),
    "sech": (lambda x: Call("/", (1.0, Call("cosh", (x,)))), (1,)),
}
"""Functions that are written in terms of others, with the numbers of arguments that they take."""
_OPERATORS = (*GRADIENTS, "grad", "total", "mean")
"""Only a term may use these operators.

A field or a parameter may have such a name too, since no bracket follows that.
"""


@lru_cache(maxsize=256)
def parse(text: str, allowed: tuple[str, ...], of_a_term: bool = False) -> Expression:
    """Parse a formula. A term has no modes and must be shallower, since its derivatives are several times as deep."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(f"a formula may have at most {limits.FORMULA_CHARACTERS:,} characters")
    return _Parser(text, allowed, of_a_term).whole()


class _Parser:
    def __init__(self, text: str, allowed: tuple[str, ...], of_a_term: bool) -> None:
        self._text = text
        self._tokens = tokens_of(text)
        self._index = 0
        self._allowed = allowed
        self._written = {token.text for token in self._tokens if token.kind == "name"}
        self._functions = [name for name in (*FUNCTIONS, *_COMPOSED) if name != "mode" or not of_a_term]
        self._functions += _OPERATORS if of_a_term else ()
        self._deepest = limits.TERM_DEPTH if of_a_term else limits.FORMULA_DEPTH
        self._nesting = 0

    def whole(self) -> Expression:
        for comma, is_sure in doubtful_commas(self._tokens):
            if is_sure:
                raise self._fault(comma, f"{_DECIMAL_COMMA}. Between two arguments, put a space after the comma")
        expression = self._expression(_OR)
        if self._next.kind != "end":
            raise self._unexpected()
        self._require_shallow(expression)
        return expression

    @property
    def _next(self) -> Token:
        return self._tokens[self._index]

    def _take(self) -> Token:
        self._index += 1
        return self._tokens[self._index - 1]

    def _fault(self, token: Token, message: str) -> InputError:
        return fault(self._text, token.start, message)

    def _too_deep(self) -> InputError:
        return InputError(f"this formula may nest at most {self._deepest} operations")

    def _require_shallow(self, expression: Expression) -> None:
        """Limit the tree's depth and size.

        A short formula can be huge, since a chain of comparisons repeats its middle.
        """
        level = [expression]
        size = 0
        for _ in range(self._deepest + 1):
            level = [operand for part in level if isinstance(part, Call) for operand in part.operands]
            size += len(level)
            if size > 4 * limits.FORMULA_CHARACTERS:
                raise InputError("this formula is too intricate; nest fewer comparisons")
        if level:
            raise self._too_deep()

    def _expression(self, loosest: int) -> Expression:
        """Parse an expression as far as its operators bind at least as tightly as `loosest`."""
        self._nesting += 1
        if self._nesting > limits.FORMULA_DEPTH + 1:
            raise self._too_deep()
        left = self._operand()
        while self._next.kind == "sign" and (precedence := _PRECEDENCE.get(self._next.text, 0)) >= loosest:
            if precedence == _COMPARISON:
                left = self._comparisons(left)
                continue
            operator = self._take().text
            right = self._expression(_SIGN if operator == "^" else precedence + 1)
            if operator in ("and", "or"):
                left = Call("min" if operator == "and" else "max", (_truth(left), _truth(right)))
            else:
                left = Call(operator, (left, right))
        self._nesting -= 1
        return left

    def _comparisons(self, left: Expression) -> Expression:
        """Parse a chain such as a < b < c, which holds where both links do."""
        links: list[Expression] = []
        while self._next.text in _COMPARISONS:
            operator = self._take().text
            right = self._expression(_SUM)
            links.append(Call(operator, (left, right)))
            left = right
        return reduce(lambda a, b: Call("*", (a, b)), links)

    def _operand(self) -> Expression:
        token = self._next
        if token.kind == "sign" and token.text in ("-", "+"):
            self._take()
            return Call("*", (-1.0 if token.text == "-" else 1.0, self._expression(_SIGN)))
        if token.kind == "sign" and token.text == "not":
            self._take()
            return Call("-", (1.0, _truth(self._expression(_NOT))))
        operand = self._atom()
        if self._next.kind == "superscript":
            return Call("^", (operand, float(self._take().text)))
        return operand

    def _atom(self) -> Expression:
        token = self._take()
        if token.kind == "number":
            return self._number(token)
        if token.kind == "name":
            return self._call(token) if self._next.text == "(" else self._variable(token)
        if token.text == "(":
            inner = self._expression(_OR)
            self._close(token)
            return inner
        if token.text in ("'", '"'):
            raise self._fault(token, "a quote is not allowed in a formula")
        fix = ". For a size, write abs(…)" if self._text[token.start : token.end] == "|" else ""
        raise self._fault(token, f"this is not a formula: a number, a name or a bracket is missing{fix}")

    def _number(self, token: Token) -> float:
        value = int(token.text, 16) if "x" in token.text.lower() else float(token.text)
        if not value < 1e308:
            raise self._fault(token, "this number is too large")
        return float(value)

    def _variable(self, token: Token) -> Expression:
        defined = (*self._allowed, *CONSTANTS)
        name = meaning_of(token.text, defined, self._written)
        if name is not None:
            return name if name in self._allowed else CONSTANTS[name]
        if self._function_named(token.text) and token.text.lower() not in _OPERATORS:
            raise self._fault(token, f"{token.text} is a function; write {token.text}(…)")
        raise self._fault(token, f"unknown name '{token.text}'; {hint_for(token.text, defined)}")

    def _function_named(self, written: str) -> str | None:
        name = _SYNONYMS.get(written.lower(), written.lower())
        return name if name in self._functions else None

    def _call(self, token: Token) -> Expression:
        name = self._function_named(token.text)
        if name is None:
            raise self._unknown_function(token)
        if name == "grad" and not self._is_the_whole_argument_of_abs():
            raise self._fault(token, "a gradient is a vector. Write abs(grad(…)) for its size, or dx(…) for one part")
        bracket = self._take()
        arguments = [self._expression(_OR)]
        while self._next.text == ",":
            self._take()
            arguments += [] if self._next.text == ")" else [self._expression(_OR)]
        self._close(bracket)
        if name in ("max", "min") and len(arguments) > 2:
            return reduce(lambda a, b: Call(name, (a, b)), arguments)
        if name in _OPERATORS:
            return self._operator(token, name, arguments)
        counts = _COMPOSED[name][1] if name in _COMPOSED else (FUNCTIONS[name][1],)
        if len(arguments) not in counts:
            guess = " (a decimal comma?)" if len(arguments) > counts[0] else ""
            raise self._fault(token, f"{name}() takes {counts[0]} argument(s), not {len(arguments)}{guess}")
        if name == "mode" and not _is_a_mode(*arguments):
            raise self._fault(token, f"mode(p, m) needs whole numbers, p from 0 and m from 1, up to {limits.MODES}")
        return _COMPOSED[name][0](*arguments) if name in _COMPOSED else Call(name, tuple(arguments))

    def _operator(self, token: Token, name: str, arguments: list[Expression]) -> Expression:
        """Build a gradient, a total or a mean. `grad` stands for the size of the gradient."""
        operand, *others = arguments
        if others:
            raise self._fault(token, f"{name}() takes 1 argument, not {len(arguments)}")
        if name in ("total", "mean"):
            return Call("total", (operand, VOLUME)) if name == "total" else Call(name, (operand,))
        if has_steps(operand):
            raise self._fault(token, "a formula with a condition can jump, and then has no gradient")
        if name != "grad":
            return Call(name, (operand,))
        along_x, along_y, along_z = (Call(each, (operand,)) for each in GRADIENTS)
        return Call("hypot", (along_x, Call("hypot", (along_y, along_z))))

    def _is_the_whole_argument_of_abs(self) -> bool:
        """Whether the call whose bracket comes next is the whole argument of abs()."""
        before = [token.text.lower() for token in self._tokens[max(self._index - 3, 0) : self._index - 1]]
        after = [token.text for token in self._tokens[self._index :]]
        depths = itertools.accumulate((text == "(") - (text == ")") for text in after)
        end = next((place for place, depth in enumerate(depths) if not depth), len(after))
        return before in (["abs", "("], ["fabs", "("]) and after[end + 1 : end + 2] in ([")"], [""], [])

    def _unknown_function(self, token: Token) -> InputError:
        if meaning_of(token.text, (*self._allowed, *CONSTANTS), self._written):
            return self._fault(self._next, f"a product needs its sign; write {token.text}*(…)")
        close = difflib.get_close_matches(token.text.lower(), self._functions, 1)
        hint = f"did you mean '{close[0]}'?" if close else f"allowed are {', '.join(self._functions)}"
        hint = "only a term or a measure can hold it" if token.text.lower() in _OPERATORS else hint
        return self._fault(token, f"unknown function '{token.text}'; {hint}")

    def _close(self, bracket: Token) -> None:
        if self._next.kind == "end":
            raise self._fault(bracket, "this is not a formula: a bracket is never closed")
        if self._next.text != ")":
            raise self._unexpected()
        self._take()

    def _unexpected(self) -> InputError:
        """The error for a token that stands where an operator should."""
        before = self._tokens[self._index - 1]
        token = self._next
        if token.text == "," and is_between_digits(self._tokens, self._index):
            return self._fault(token, _DECIMAL_COMMA)
        if token.text == "if":
            return self._fault(token, "a formula has no 'if'; write where(condition, a, b)")
        if token.kind in ("name", "number") or token.text == "(":
            return self._fault(token, f"a product needs its sign; write {before.text}*{token.text}")
        if token.text == ")":
            return self._fault(token, "this is not a formula: a bracket was never opened")
        return self._fault(token, f"{self._text[token.start : token.end]!r} is not allowed here")


def _truth(expression: Expression) -> Expression:
    """An expression that is 1 where the given one is not 0, and 0 elsewhere."""
    is_one_already = isinstance(expression, Call) and expression.function in _COMPARISONS
    return expression if is_one_already else Call(">", (Call("abs", (expression,)), 0.0))


def _is_a_mode(p: Expression, m: Expression) -> bool:
    return all(isinstance(n, float) and n.is_integer() and n <= limits.MODES for n in (p, m)) and m != 0
