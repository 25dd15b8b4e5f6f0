"""Group-time average treatment effects: Callaway and Sant'Anna (2021)."""
