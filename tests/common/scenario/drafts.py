from common.scenario.draft import Draft


def draft(**keys):
    """A scenario that no rule between keys has checked. A double underscore stands for a dot."""
    tables = {}
    for key, value in keys.items():
        section, _, name = key.partition("__")
        tables[section] = tables.get(section, {}) | {name: value} if name else value
    return Draft.model_validate(tables)
