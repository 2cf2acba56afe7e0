"""The tools of a checkout, which `./run` starts."""
