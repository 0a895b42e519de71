"""Where to put pressure-reducing valves, and how to set them. Start from `study.plan_valves`."""
