"""Search a general program, and search it again on a face if it turns out to have no interior."""

from collections import Counter

from bellbound.sdp import plan
from bellbound.sdp.driver import Outcome, drive
from bellbound.sdp.general import hidden_face
from bellbound.sdp.general.centre import CentreModel
from bellbound.sdp.general.exchange import rule_count
from bellbound.sdp.general.hermitian import Mirror
from bellbound.sdp.general.model import ProgramModel
from bellbound.sdp.general.presolve import Presolve
from bellbound.sdp.general.search import ProgramSearch
from bellbound.sdp.general.start import program_of
from bellbound.sdp.method import LEAST_TOLERANCE, Units
from bellbound.sdp.settings import Settings
from bellbound.support.clock import OutOfTimeError
from bellbound.support.log import log

_FINER_SHARE = 0.1  # of the gap, which a search that aims at a finer one should at least reach
_MOST_FACES = 3  # a face may have no interior itself


def searched(search: ProgramSearch, units: Units, settings: Settings) -> Outcome:
    """Run the driver, and leave the best answer and the proofs in ``search``."""
    model = ProgramModel(search, units)
    outcome = _attempt(model, settings)
    for _ in range(_MOST_FACES):
        if not model.presolved or not _has_stalled(search, outcome, settings):
            break
        try:
            face = _on_face(model.presolved, settings) or _on_other_face(model.presolved, settings)
        except OutOfTimeError:
            break
        if not face:
            break
        log.info("there is no interior, so the search starts anew on a face")
        model = ProgramModel(search, units, face)
        later = _attempt(model, settings._replace(warm_starts=()))
        steps = Counter(outcome.steps) + Counter(later.steps)
        outcome = later._replace(steps=dict(steps), warm_start=None)
    return outcome


def _attempt(model: ProgramModel, settings: Settings) -> Outcome:
    outcome = drive(model, settings)
    model.finish(has_run_out=outcome.status == "bound")
    return outcome


def _has_stalled(search: ProgramSearch, outcome: Outcome, settings: Settings) -> bool:
    """Whether the interior-point method has ended by itself, with no ray and no good answer."""
    if outcome.status != "bound" or search.ray or "interior_point" not in outcome.steps:
        return False
    wanted = _FINER_SHARE * settings.gap if search.aims.finer_gap else settings.gap
    return not search.answer or search.answer.accuracy > max(wanted, LEAST_TOLERANCE)


def _on_face(presolved: Presolve, settings: Settings) -> Presolve | None:
    """Restrict the multipliers to the face that holds them all, if that is not the whole cone."""
    conic = presolved.conic
    if not len(conic.costs) or not hidden_face.is_affordable(len(conic.costs), conic.cone):
        return None
    program, column_scales = program_of(conic._replace(offset=0 * conic.offset, constant=0.0))
    centre = CentreModel(program)
    stage = plan.centre_stage()
    clock = settings.clock.share(stage.time_share)
    drive(centre, Settings(clock, stage.gap, settings.threads, method=stage.method))
    if centre.point is None:
        return None
    direction = centre.point.y * column_scales
    step = hidden_face.on_hidden_face(conic, centre.point.x, direction, settings.clock)
    return presolved.with_step(step) if step else None


def _on_other_face(presolved: Presolve, settings: Settings) -> Presolve | None:
    """The same for the slacks, which become the multipliers when the sides are exchanged."""
    conic = presolved.conic
    if not hidden_face.is_affordable(rule_count(conic, Mirror.of(conic)), conic.cone):
        return None
    other_side = presolved.on_other_side()
    return _on_face(other_side, settings) if other_side else None
