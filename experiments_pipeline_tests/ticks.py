"""The sensor and the schedule, evaluated by Dagster as its daemon would have them."""

import os
import time

import dagster as dg
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin

from experiments_pipeline.defs.build import build_definitions
from experiments_pipeline_tests import tiny

ORIGIN = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("here"), "repository")


def settle(folder):
    """As if the files had been written long ago."""
    for path in folder.path.glob("*.csv"):
        if path.stat().st_mtime > time.time() - 600:
            os.utime(path, (time.time() - 3600,) * 2)
    return folder


def two_experiments():
    definition = tiny.project()
    definition["metrics"]["seen"] = {"type": "count", "source": "seen"}
    definition["experiments"]["other"] = {"exposures": "seen", "control": "a", "primary": ["seen"]}
    return definition


class Sensor:
    def __init__(self, folder, instance, prefix=None):
        self._folder, self._instance, self._prefix = folder, instance, prefix
        self.cursor, self.reason, self.keys = None, None, set()

    def __call__(self):
        """One tick of a sensor that is loaded anew, as after a restart. Gives the names that it asks to run."""
        definitions = build_definitions(self._folder.path, prefix=self._prefix)
        reference = self._instance.get_ref()
        with dg.build_sensor_context(instance_ref=reference, cursor=self.cursor, definitions=definitions) as context:
            result = definitions.get_repository_def().sensor_defs[0].evaluate_tick(context)
        self.cursor, self.reason = result.cursor, result.skip_message
        keys = {request.run_key for request in result.run_requests}
        assert not keys & self.keys, "Dagster would drop a run with a key that it has seen"
        self.keys |= keys
        return [request.partition_key for request in result.run_requests]


def scheduled(folder, instance):
    definitions = build_definitions(folder.path)
    context = dg.build_schedule_context(instance=instance, repository_def=definitions.get_repository_def())
    requests = definitions.resolve_schedule_def("daily_experiments").evaluate_tick(context).run_requests
    return [request.partition_key for request in requests]


def leave_run(instance, job, name, status="STARTED", assets=None):
    """A run of a partition that is left unfinished."""
    selection = {dg.AssetKey(each) for each in assets} if assets else None
    return instance.create_run_for_job(
        job,
        status=dg.DagsterRunStatus[status],
        tags={"dagster/partition": name},
        asset_selection=selection,
        remote_job_origin=RemoteJobOrigin(ORIGIN, job.name),
    )


def later(monkeypatch, seconds):
    """Moves the clock by which runs are judged."""
    now = time.time

    class Clock:
        time = staticmethod(lambda: now() + seconds)

    monkeypatch.setattr("experiments_pipeline.defs.runs.time", Clock)
