import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest

from surfgrid.errors import StoreError
from surfgrid.observer import Observer
from surfgrid.processes import this_process
from surfgrid.storage import Location
from surfgrid.store import claim
from surfgrid.store.claim import OutputBusyError, claimed
from tests.cluster.runs import contents, recipe, run_here, until


class Notes(Observer):
    text = ""

    def note(self, text):
        self.text += text


def leave_claim(output, age=0, **changes):
    file = Location.of(output) / "_work/claims/left.json"
    file.write(json.dumps({**this_process(), "renewed": time.time() - age, **changes}).encode())
    return file


def test_a_second_run_is_refused_until_the_first_ends(output, undisturbed):
    with claimed(Location.of(output), Observer()), pytest.raises(OutputBusyError, match="process"):
        run_here(recipe(output), overwrite=True)
    run_here(recipe(output))
    assert contents(output) == undisturbed


def test_a_run_with_nothing_to_do_leaves_an_overwriting_runs_work_alone(output):
    run_here(recipe(output))
    with claimed(Location.of(output), Observer()) as held:
        (work := held.output / "_work/0123456789abcdef/tiling.json").write(b"{}")
        with pytest.raises(OutputBusyError):
            run_here(recipe(output))
        assert work.exists()


def test_of_runs_that_start_together_exactly_one_holds_the_output(output):
    barrier, refused = threading.Barrier(4), []

    def contend(_):
        barrier.wait()
        try:
            with claimed(Location.of(output), Observer()):
                return until(lambda: len(refused) == 3, 20)
        except OutputBusyError:
            return refused.append(1)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(contend, range(4))).count(True) == 1


@pytest.mark.parametrize("left", [{"born": -5}, {"host": "elsewhere", "age": 61}, {"age": 61}])
def test_a_reused_process_number_or_a_lapsed_lease_delays_nothing(output, left):
    file = leave_claim(output, **left)
    with claimed(Location.of(output), notes := Notes()):
        assert not file.exists()
    assert not notes.text


def test_a_claim_that_could_not_be_removed_does_not_block_its_own_process(output, monkeypatch):
    with claimed(Location.of(output), Observer()) as first:
        monkeypatch.setattr(Location, "remove_files", Mock(side_effect=StoreError))
    monkeypatch.undo()
    assert first.file.exists()
    with claimed(Location.of(output), Observer()):
        assert not first.file.exists()


def test_a_silent_run_on_another_host_is_outwaited(output, monkeypatch):
    monkeypatch.setattr(claim, "LEASE_SECONDS", 0.6)
    file = leave_claim(output, age=-1000, host="elsewhere")  # its clock is ahead
    with claimed(Location.of(output), notes := Notes()):
        assert not file.exists()
    assert "A run on elsewhere" in notes.text


def test_a_run_on_another_host_keeps_its_claim_by_renewing_it(output, monkeypatch):
    monkeypatch.setattr(claim, "RENEWALS_PER_LEASE", 600)
    monkeypatch.setattr(claim, "this_process", lambda: {**this_process(), "host": "elsewhere"})
    with (
        claimed(Location.of(output), Observer()),
        pytest.raises(OutputBusyError, match="elsewhere"),
    ):
        run_here(recipe(output))


def test_a_run_that_lost_its_claim_changes_nothing_in_the_output(output):
    with claimed(Location.of(output), Observer()) as held:
        (kept := held.output / "kept").write(b"new")
        held.file.remove()
        for change in (lambda: kept.write(b"old"), kept.remove, (held.output / "a/b").write):
            with pytest.raises(OutputBusyError, match="taken over"):
                change()
        (held.output.parent / "out.zarr-cache").write(b"")
    assert [path.name for path in output.iterdir()] == ["kept"]
    assert kept.read() == b"new"
