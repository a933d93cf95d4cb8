"""`[bahamas.NAME]`."""

from bayesrel.errors import at
from bayesrel.formats.defects import read_tasks
from bayesrel.methods.bahamas.block import Bahamas
from bayesrel.methods.bahamas.tasks import LifeCycleTask
from bayesrel.model.units import PROBABILITY
from bayesrel.study.kinds._modes import FailureModesEntry
from bayesrel.study.spec import Context, EvidenceSpec, Spec, TableSpec


class TaskTable(Spec):
    """A task of the life cycle."""

    stage: str
    error_mode: str
    reviews: float
    trigger_coverage: float


class BahamasEntry(FailureModesEntry):
    """A failure probability from the tasks and reviews of the software's life cycle, updated by any tests."""

    tasks: TableSpec | list[TaskTable]
    evidence: EvidenceSpec | None = None

    def build(self, name: str, context: Context) -> Bahamas:
        tasks = [] if isinstance(self.tasks, list) else read_tasks(context.table(self.tasks))
        for i, task in enumerate(self.tasks if isinstance(self.tasks, list) else (), 1):
            with at(f"tasks[{i}]"):
                tasks.append(LifeCycleTask(**task.model_dump()))
        return Bahamas(
            name, tasks, context.evidence(self.evidence, PROBABILITY), modes=self.failure_modes(context)
        )
