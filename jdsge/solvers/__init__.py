"""Pure matrix solvers and their derivative rules."""
