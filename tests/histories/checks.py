"""What must be true after any history, judged from the simulator's own log."""

from decimal import Decimal
from functools import partial

from devices.catalog.measures import DEGREES, in_degrees
from devices.frames import Quality, Row
from devices.models import Command, WriteJob
from tests.histories.people import BAND, BANDED_CHANNEL
from tests.histories.plant import LEVEL_BOUNDS
from tests.histories.virtual import seconds
from tests.support.clock import START_MS

# Ondo writes these by itself, to reach something else.
_MEANS = ("initial_mode", "program_window")
_RUN = ("run", "module_run")
# From submitting a write until the scanner has it, with the database at its usual speed.
_DISPATCH_SECONDS = 0.03
_SRV_CYCLE_SECONDS = 0.5


class Broken(Exception):
    """A promise has been broken. Its number is the first argument."""


class Checks:
    def __init__(self, plant, people):
        self._plant = plant
        self._people = people
        self._through_a_plc = plant.history.scheme == "melsec"
        self._asks = {ask.job: ask for ask in people.asks if ask.job}
        self._commands = list(Command.objects.exclude(write_job=None).exclude(item="").order_by("pk"))
        self._arrivals = [arrival for arrival in plant.arrivals if arrival.key not in _MEANS]
        self._command_of = {}

    def all(self):
        self._match_arrivals_to_commands()
        for arrival, command in self._command_of.items():
            self._was_asked_for(arrival, self._asks[command.write_job_id], command)
            if self._asks[command.write_job_id].user == "recipe_manager":
                self._replaced_only_what_was_previewed(arrival, self._asks[command.write_job_id])
            self._is_recorded_truly(arrival, command)
        self._confirmed_values_were_held()
        self._done_loads_left_nothing_out()
        self._singles_kept_their_order()
        for command in self._commands:
            if _is_stop(command.item, Decimal(command.value)) and self._asks[command.write_job_id].kind in (
                "stop",
                "single",
            ):
                self._stop_got_through(command)
        self._good_values_were_true()
        self._ready_could_finish()

    # 1. Nothing was written that nobody with the right asked for, in that place and measure, and nothing twice.

    def _match_arrivals_to_commands(self):
        try:
            # Of two commands that are alike, one that was sent into a fault is the less likely.
            self._match(lambda command, arrival: (self._was_lost(command, arrival), command.ended_at))
        except Broken:
            # This order finds a match if there is any.
            self._match(lambda command, arrival: command.ended_at)

    def _match(self, rank):
        unmatched = [command for command in self._commands if not command.refused_by]
        for arrival in self._arrivals:
            candidates = [command for command in unmatched if self._fits(command, arrival)]
            if not candidates:
                raise Broken(1, f"No command that was sent accounts for {arrival}.")
            command = min(candidates, key=partial(rank, arrival=arrival))
            self._command_of[arrival] = command
            unmatched.remove(command)

    def _was_lost(self, command, arrival):
        asked = seconds(command.created_at)
        return self._in_trouble(asked, asked) and arrival.time > asked + 1

    def _fits(self, command, arrival):
        # A request that is left in a PLC may be carried out later, as the outcome then says.
        lingers = self._through_a_plc and command.state == "unknown"
        in_time = seconds(command.created_at) - 0.001 <= arrival.time and (
            lingers or arrival.time <= seconds(command.ended_at)
        )
        same_point = (command.item, command.channel) == (arrival.key, arrival.number)
        return same_point and in_time and Decimal(command.value) == arrival.value

    def _was_asked_for(self, arrival, ask, command):
        lost_at = self._people.roles_lost.get(ask.user)
        # The role is checked as a request is claimed, which may then have to wait for the line.
        if lost_at is not None and arrival.time > lost_at + self._longest_wait(lost_at, arrival.time):
            raise Broken(1, f"{ask.user} lost their role at {lost_at:.3f} s, before {arrival}.")
        if not arrival.stored:
            return
        if not self._is_in_its_place(arrival, ask) and not self._went_astray_and_says_so(arrival, command):
            raise Broken(1, f"{arrival} is not what was asked for: {ask}.")
        if arrival.measure in DEGREES and not self._lately(arrival, "degrees", requests=0):
            if arrival.key == "sv" and ask.kind != "undo" and ask.degrees[arrival.number] not in ("", arrival.measure):
                raise Broken(1, f"{arrival} was meant in {ask.degrees[arrival.number]}.")
            banded = (arrival.key, arrival.number, ask.user) == ("sv", BANDED_CHANNEL, "operator")
            if banded and not BAND[0] <= in_degrees(arrival.value, arrival.measure, "°C") <= BAND[1]:
                raise Broken(1, f"{arrival} is outside the operator band.")

    def _replaced_only_what_was_previewed(self, arrival, ask):
        if not (ask.was_ready and arrival.stored):
            return
        for other, command in self._command_of.items():
            same_point = (other.key, other.number, other.place) == (arrival.key, arrival.number, arrival.place)
            since = ask.started < other.time < arrival.time and command.write_job_id != ask.job
            if same_point and since and other.stored and other.value == arrival.before != other.before:
                raise Broken(1, f"{arrival} replaced {other}, which its preview did not show.")

    def _longest_wait(self, start, end):
        if self._through_a_plc or self._in_trouble(start, end):
            return 30
        return 0.1 if self._plant.history.scheme == "modbus-tcp" else 1

    def _is_in_its_place(self, arrival, ask):
        key = arrival.key.removeprefix("level_") if arrival.key == "level_p" else arrival.key
        if ask.kind == "undo":
            return self._is_an_old_value(arrival, key, ask.of)
        if arrival.value == ask.values.get((key, arrival.number, arrival.place)):
            return True
        if arrival.value != ask.values.get((key, arrival.number, None)):
            return False
        if arrival.place is None or ask.kind == "single":
            return arrival.bank is None
        sv = ask.values.get(("sv", arrival.number, None))
        if self._plant.history.model == "srx" and sv is not None:
            return arrival.place == 1 + sum(sv > bound for bound in LEVEL_BOUNDS)
        return self._places_written(ask.of or ask, arrival.number, before=arrival) <= {arrival.place}

    def _places_written(self, ask, number, before):
        """Where a load, and the one that finishes it, had put the values in use."""
        return {
            other.place
            for other, command in self._command_of.items()
            if other.stored and other.place and other.number == number and other.time < before.time
            if ask in (self._asks[command.write_job_id], self._asks[command.write_job_id].of)
            if command.state == "confirmed"
        }

    def _is_an_old_value(self, arrival, key, undone):
        replaced = [
            other
            for other, command in self._command_of.items()
            if command.write_job_id == undone.job
            and (other.key.removeprefix("level_"), other.number) == (key.removeprefix("level_"), arrival.number)
            if (command.state == "confirmed" and other.bank in (None, arrival.bank, arrival.place))
            or other.key == "level_p"
        ]
        if undone.kind == "restore" or not replaced or any(self._lately(other, key) for other in replaced):
            return True  # its old values are those of its preview
        return any((other.place, other.before) == (arrival.place, arrival.value) for other in replaced)

    def _went_astray_and_says_so(self, arrival, command):
        """Another master can move the area or its selector between Ondo's last look and the write."""
        moved = ("area", "selector", "sv")
        return command.state == "unknown" and any(self._lately(arrival, what, requests=3) for what in moved)

    # 2. Each confirmed value was held, each refused or unsent one was not applied, and each "before" is true.

    def _is_recorded_truly(self, arrival, command):
        ended = seconds(command.ended_at)
        undone_unseen = any(
            arrival.time <= each.time <= ended for each in self._plant.outside if each.what != "selector"
        )
        if command.state == "refused" and arrival.stored and arrival.value != arrival.before and not undone_unseen:
            raise Broken(2, f"Command {command.pk} was refused ({command.message}), and yet {arrival}.")
        changes = (arrival.key, "run", "area", "degrees", "power", *(("sv",) if arrival.place else ()))
        too_late_to_see = any(self._lately(arrival, what) for what in changes)
        if command.before and Decimal(command.before) != arrival.before and not too_late_to_see:
            raise Broken(
                2, f"Command {command.pk} ({command.state}) has {command.before} as its old value, and {arrival}."
            )

    def _confirmed_values_were_held(self):
        arrival_of = {command: arrival for arrival, command in self._command_of.items()}
        for command in self._commands:
            arrival, value = arrival_of.get(command), Decimal(command.value)
            if command.state != "confirmed" or (arrival and (arrival.stored or arrival.before == value)):
                continue
            if not self._could_have_held(command, value):
                raise Broken(2, f"Command {command.pk}, {command}, was confirmed and never held. It came as {arrival}.")

    def _could_have_held(self, command, value):
        """For a value that its own write did not put there."""
        device, start = self._plant.device, seconds(command.created_at)
        ref = command.ref_in(device.catalog)
        later = [each for each in self._arrivals if each.time >= start and each.stored]
        if any(
            each.key in (_RUN if ref.item in _RUN else [ref.item]) and value in (each.value, each.before)
            for each in later
        ):
            return True
        changed_outside = any(each.time >= start and each.what != "power" for each in self._plant.outside)
        return changed_outside or device.get(*ref) == value

    def _done_loads_left_nothing_out(self):
        """A restore is left to promise 5, since its side effects can put a value right."""
        catalog = self._plant.device.catalog
        for job in WriteJob.objects.filter(state="done"):
            if self._asks[job.pk].kind in ("restore", "undo", "finish"):
                continue
            wanted = job.wanted_values if job.direct else [result for result in job.read_results if result.differs]
            confirmed = [each for each in self._commands if (each.write_job_id, each.state) == (job.pk, "confirmed")]
            if len(confirmed) < len(wanted):
                raise Broken(2, f"Job {job.pk} is done, with only {[each.ref_in(catalog) for each in confirmed]}.")

    def _singles_kept_their_order(self):
        singles = [
            command.pk
            for arrival, command in self._command_of.items()
            if self._asks[command.write_job_id].kind == "single" and not _is_stop(arrival.key, arrival.value)
        ]
        if singles != sorted(singles):
            raise Broken(2, f"Single commands came in the order {singles}.")

    # 3. Each STOP that could reach the device did, in time.

    def _stop_got_through(self, command):
        ask = self._asks[command.write_job_id]
        arrival = next((each for each, own in self._command_of.items() if own is command), None)
        ended = seconds(command.ended_at)
        if arrival is None:
            withdrawn = ask.user in self._people.roles_lost or ask.job in self._people.cancelled_jobs
            if not withdrawn and not self._could_not_reach(command, ask.time, ended):
                raise Broken(3, f"STOP {command.pk} is {command.state} and never came: {command.message}")
            return
        for later, own in self._command_of.items():
            asked_before = own.write_job_id < command.write_job_id
            if later.time > arrival.time and asked_before and self._restarts(later, arrival):
                raise Broken(3, f"{later} was asked for before {arrival}, and came after it.")
        if self._through_a_plc:
            if not self._in_trouble(ask.time - 20, arrival.time) and arrival.time > ask.time + self._plc_seconds(ask):
                raise Broken(3, f"{arrival} was asked for at {ask.time:.3f} s.")
        elif not self._in_trouble(ask.time - 2, arrival.time):
            self._only_the_request_in_flight_came_first(ask, arrival)

    def _could_not_reach(self, command, asked, ended):
        if command.state == "expired":  # then the unit must have been out of reach for nearly all of that time
            moments = (asked + (ended - asked) * share / 20 for share in range(20))
            return sum(self._in_trouble(moment - 1, moment) for moment in moments) >= 16
        return self._in_trouble(asked, ended)

    def _only_the_request_in_flight_came_first(self, ask, arrival):
        stops = {each.request for each in self._arrivals if _is_stop(each.key, each.value)}
        others = [
            number
            for number, time in enumerate(self._plant.requests, 1)
            if ask.time + _DISPATCH_SECONDS < time and number < arrival.request and number not in stops
        ]
        busy = any(
            self._plant.device.catalog[each.key].busy_seconds for each in self._arrivals if each.time < arrival.time
        )
        several = sum(ask.time < each.time <= arrival.time for each in self._arrivals if each.request in stops)
        if len(others) > several and not busy:
            raise Broken(3, f"{len(others)} requests came between the STOP at {ask.time:.3f} s and {arrival}.")

    def _plc_seconds(self, ask):
        """The transfer in flight, and one for each STOP."""
        return 4 * (1 + sum(_is_stop(each.key, each.value) and each.time > ask.time for each in self._arrivals))

    def _restarts(self, later, stop):
        if later.key == "hold":
            return (stop.key, stop.number, later.value) == ("hold", later.number, 0)
        overlaps = None in (later.number, stop.number) or later.number == stop.number
        return later.key in _RUN and stop.key in _RUN and later.value == 1 and overlaps

    # 4. No good value differs from the device's.

    def _good_values_were_true(self):
        given = {}
        for time, key, channel, value, measure in self._plant.given:
            given.setdefault((Row.PV if key == "pv" else Row.SV, channel), []).append((time, value, measure))
        for published, report in self._plant.reports:
            for column in report.frame.shape.columns if report.frame else ():
                if report.frame.quality(column.channel) is Quality.GOOD:
                    for row in (Row.PV, Row.SV):
                        self._was_true(report.frame, row, column, published, given[row, column.channel])

    def _was_true(self, frame, row, column, published, given):
        began = (frame.time - START_MS) / 1000 - (1.5 if self._through_a_plc else 0.001)
        value = frame.value(row, column.channel)
        true = [(own, measure) for time, own, measure in given if began <= time <= published]
        # An SRV or SRX itself serves a copy that is up to a cycle old, of a PV that is up to a step old.
        lag = {"srv": _SRV_CYCLE_SECONDS + self._plant.device.step_seconds, "srx": _SRV_CYCLE_SECONDS}
        if "late-setting" in self._plant.history.quirks:  # the device itself gives the old degrees for that long
            lag[self._plant.history.model] = self._plant.device.processing_seconds
        just_changed = any(
            began - lag.get(self._plant.history.model, 0) <= each.time <= published
            for each in self._plant.outside
            if each.what == "degrees"
        )
        if not any(
            abs(own - value) < Decimal("0.01") and (column.measure in ("", measure) or just_changed)
            for own, measure in true
        ):
            raise Broken(
                4, f"At {published:.3f} s channel {column.channel} showed {value} {column.measure}, not {true}."
            )

    # 5. A preview that says "ready" can finish, if nothing else happens.

    def _ready_could_finish(self):
        if len(self._plant.history.events) == 1:
            for ask in self._people.asks:
                job = WriteJob.objects.filter(pk=ask.job).first()
                if ask.was_ready and job.state != "done" and "Switch the unit off and on" not in job.message:
                    raise Broken(5, f"It was ready, and is {job.state}: {job.message}")

    def _in_trouble(self, start, end):
        return any(first <= end and start <= last for first, last in self._plant.troubles)

    def _lately(self, arrival, what, requests=1):
        """Whether another master did this within the last exchanges before a write, too late for Ondo to see."""
        lag = 9 if self._through_a_plc else 2 * _SRV_CYCLE_SECONDS * (self._plant.history.model == "srv")
        return any(
            each.what == what and each.number in (None, arrival.number) and each.time <= arrival.time
            and (arrival.time - each.time <= lag if lag else arrival.request - each.request <= requests)
            for each in self._plant.outside
        )  # fmt: skip


def _is_stop(key, value):
    return value == 1 if key == "hold" else key in _RUN and value == 0
