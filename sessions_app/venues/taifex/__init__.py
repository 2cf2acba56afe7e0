"""Everything particular to TAIFEX. `family.py` is where it joins the rest."""
