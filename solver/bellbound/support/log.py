"""The library's logger. At the level INFO it tells what was chosen, why, and what it took."""

import logging

log = logging.getLogger("bellbound")
