"""Pre-trade limits. `check` joins intake, `judging` has the rules, and `ledger` has the running totals."""
