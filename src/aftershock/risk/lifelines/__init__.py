"""The valuation engine. It follows each life along its line in the Lexis diagram, from any date and at any exact age.

| file | answers |
| --- | --- |
| `members.py` | which lives a portfolio's rows stand for on the valuation date |
| `survival.py` | what a life's chance of dying in an interval is |
| `schedules.py` | what a policy pays, when and to whom |
| `exact.py` | each policy's expected payments and value |
| `random_deaths.py` | each policy's value when its lives die at random times |
| `grouping.py`, `lattice.py` | how a large book's value moves from path to path, computed by cohort |
| `book.py` | which of those a valuation takes |

Numbers in brackets are equations of docs/pension-schemes.md.
"""
