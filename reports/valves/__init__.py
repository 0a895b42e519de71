"""The reports of a valve plan and of the siting index. The turbine report reuses the plan's sections."""
