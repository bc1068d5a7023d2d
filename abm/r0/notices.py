"""Notification between an index case and their partners, in both directions."""

from abm.events.course import destination, next_move
from abm.events.notification import covers, is_reached
from abm.r0.life_histories import Life, Surroundings, next_key, take_state
from abm.r0.partners import Partner, move_key, play_moves, put_in_state
from abm.state.arrays import NEVER, NOBODY
from abm.state.records import Rows
from abm.state.streams import branch, uniform
from agegap_core.compiled import helper, subroutine
from agegap_core.model.constants import STAYS


@helper
def _look_ahead(around: Surroundings, partner: Partner, now: float) -> None:
    """Find a partner's next move that notifies the case."""
    course = around.course
    play_moves(course, partner, now, False)
    present, partner.notifies_at = (partner.state, partner.since, partner.moves), NEVER
    while partner.notifies_at == NEVER:
        key = move_key(partner.key, partner.moves)
        time, fatal = next_move(course, key, partner, partner.since)
        if fatal or time >= partner.end:
            break
        partner.state, _, partner.notifies = destination(course, key, partner, time, False)
        partner.since, partner.moves = time, partner.moves + 1
        if covers(around.notifications, partner.notifies, partner.type):
            partner.notifies_at = time
    partner.state, partner.since, partner.moves = present


@subroutine
def next_notice(around: Surroundings, life: Life, partners: Rows[Partner]) -> float:
    """When one of a case's partners next makes a move that notifies them, or NEVER."""
    soonest = NEVER
    for partner in partners[: life.partners]:
        if partner.notifies_at <= life.now:
            _look_ahead(around, partner, life.now)
        soonest = min(soonest, partner.notifies_at)
    return soonest


@subroutine
def exchange_notices(around: Surroundings, life: Life, partners: Rows[Partner]) -> None:
    """Play the notification of whichever move a case, or one of their partners, has just made."""
    notifications, now, own = around.notifications, life.now, life.notifies
    life.notifies = NOBODY
    for partner in partners[: life.partners]:
        if partner.notifies_at == now:
            end, key = notifications.ends[partner.notifies, life.state], next_key(life)
            if end != STAYS and is_reached(
                notifications, partner.notifies, life, now, uniform(key, 0)
            ):
                life.moves += 1
                take_state(around.course, life, end)
        elif covers(notifications, own, partner.type):
            play_moves(around.course, partner, now, False)
            end, key = notifications.ends[own, partner.state], next_key(life)
            if end != STAYS and is_reached(notifications, own, partner, now, uniform(key, 0)):
                put_in_state(around.course, partner, branch(key, 1), end, now)
