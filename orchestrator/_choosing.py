"""The code that a run uses, designed or given, and what its algebra says beforehand."""

from dataclasses import dataclass

from snfc.coding._checks.verify import scan_code, scan_messages
from snfc.coding._checks.wording import describe_leak
from snfc.coding._errors import InputError, NoCodeError
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.problem import Problem
from snfc.orchestrator._options import RunOptions
from snfc.orchestrator._result import Ceiling


@dataclass(frozen=True)
class Chosen:
    """`secure` is None where it is unknown. `leaking` holds wiretap sets, the worst first."""

    code: Code
    linear: LinearCode
    secure: bool | None
    leaking: list[tuple[int, ...]]
    notes: list[str]
    bound: Ceiling | None = None


def design_code(problem: Problem, options: RunOptions) -> Chosen:
    """The best code found. For real inputs it hides all messages, unless they count as uniform."""
    from snfc.coding._design.construct import construct

    hide_all = options.real_inputs and not options.assume_uniform and problem.secret != "identity"
    try:
        wanted = problem.replace(secret="identity") if hide_all else problem
        design = construct(wanted, seed=options.seed or 0)
    except NoCodeError as error:
        if not hide_all:
            raise
        raise NoCodeError(
            f"real inputs need a code that hides all messages, but {error} "
            "(--assume-uniform settles for the problem's secret)"
        ) from None
    hiding = " that hides all messages, as real inputs need" if hide_all else ""
    quality = "the best possible" if design.optimal else f"no code exceeds {design.upper}"
    notes = [f"Designed a code{hiding}: rate {design.rate} by {design.method} ({quality})."]
    if options.real_inputs and options.assume_uniform:
        notes.append("Secrecy may rest on the inputs being uniform and independent, as assumed.")
    bound = None if hide_all else Ceiling.of(design.bound)  # else it is another problem's bound
    return Chosen(design.code, bind(problem, design.code), True, [], notes, bound)


def examine_code(problem: Problem, code: Code, options: RunOptions) -> Chosen:
    """A given code runs even if it leaks, but not with real inputs that it would put at risk."""
    linear = bind(problem, code)
    found = scan_code(linear)
    notes = []
    if found.secure is None:
        notes.append(
            f"Whether the code is secure is unknown: only {found.checked:,} of "
            f"{found.total:,} wiretap sets could be checked."
        )
    if options.real_inputs and (risk := _risk_to_real_inputs(linear, code)):
        if not options.assume_uniform:
            raise InputError(
                f"{risk}. Its secrecy rests on uniform, independent inputs at best, and real data "
                "is neither. Leave out --code to design one that is safe for any inputs, or give "
                "--assume-uniform"
            )
        notes.append(f"Secrecy rests on the inputs being uniform, as assumed; {risk}.")
    return Chosen(code, linear, found.secure, found.leaking, notes)


def _risk_to_real_inputs(linear: LinearCode, code: Code) -> str | None:
    found = scan_messages(linear)
    if found.secure:
        return None
    if not found.leaking:
        return "there are too many wiretap sets to show that this code hides all messages"
    everything = bind(linear.problem.replace(secret="identity"), code)
    return f"this code does not hide all messages: {describe_leak(everything, found.leaking[0])}"
