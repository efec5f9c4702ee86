"""Networks, problems and codes.

A `problem` lists demands and observers on a `network`. A `code` is a file that knows no problem;
`binding` joins the two into a `linear_code`, whose `layout` lists the variables and their holders.
"""

__all__ = [
    "binding",
    "code",
    "equations",
    "expressions",
    "flow",
    "layout",
    "linear_code",
    "network",
    "observers",
    "problem",
]
