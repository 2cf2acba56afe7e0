"""TAIFEX TMP, version 2.15.0. Section numbers in this package are the spec's."""
