"""The status of all the desk's programmes at once."""

import anyio

from kvant.api.http.service import Service, Subject
from kvant.api.http.statuses import Statuses
from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.desk.documents.status import DeskDocument, ProgrammeStatus
from kvant.desk.live.watch import Snapshot
from kvant.desk.questions.verdicts import whole_desk


async def desk_status(
    service: Service, statuses: Statuses, snapshot: Snapshot, at: int | None, *, timeline: bool
) -> DeskDocument:
    """Returns each programme's status. One that cannot be worked out says why, and hides no other."""
    names = await anyio.to_thread.run_sync(service.in_folder, snapshot)
    if not names:
        raise InputError(_("the folder has data for no programme; name the desk's in kvant.toml"))
    programmes: list[ProgrammeStatus] = []
    for name in names:
        status, problem, subject = None, None, Subject(name)
        try:
            job = await statuses.of(snapshot, subject, at, timeline=timeline)
            status = service.core(snapshot, subject).part_of(job.task.result(), timeline=timeline)
        except InputError as error:
            problem = str(error)
        programmes.append({"programme": name, "status": status, "problem": problem})
    return whole_desk(programmes, clock.now() if at is None else at)
