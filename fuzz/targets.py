from fuzz import documents, feeds, tables, taifex, twse
from fuzz.target import Target

TARGETS: dict[str, Target] = {
    **taifex.TARGETS,
    **twse.TARGETS,
    **feeds.TARGETS,
    **documents.TARGETS,
    **tables.TARGETS,
}
