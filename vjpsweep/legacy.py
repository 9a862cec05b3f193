"""Old names and keys: what saved folders, default arguments and released flags need.

Outside `models/` and the registry, only this module names a built-in model.
"""

DEFAULT_MODEL = "turns"  # the paper's; a spec, a key or a folder that names no model means this
DEFAULT_COMPARED_MODEL = "tumbles"  # what `compare` fits unless it is told otherwise
