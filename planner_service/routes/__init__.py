"""Every route under /v1."""

from planner_service.routes import equilibria, plans, simulation, tracks, vehicles

OPERATIONS = {
    operation.path: operation
    for module in (plans, equilibria, simulation, tracks, vehicles)
    for operation in module.OPERATIONS
}
