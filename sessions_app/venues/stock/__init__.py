"""Everything particular to TWSE and TPEx. `family.py` is where it joins the rest."""
