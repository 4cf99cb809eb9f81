"""Every route under /v1."""

from planner_service.routes import equilibria, export, logs, maps, plans, simulation, tracks, vehicles

OPERATIONS = {
    operation.path: operation
    for module in (plans, export, logs, equilibria, simulation, tracks, maps, vehicles)
    for operation in module.OPERATIONS
}
