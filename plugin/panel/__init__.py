"""The dock that leads through the work: a network, its maps, a plan, and the printed sheet."""

LIVE_MAP = "headroom/live"  # on the layer that the panel draws and replaces: the kind of map
