import threading

import pytest

from avartan.workbench.server.jobs import Jobs


@pytest.mark.parametrize(("progress", "status", "kept"), [(0.5, "cancelled", []), (1, "done", ["saved"])])
def test_a_job_is_cancelled_at_once_unless_it_is_saving(progress, status, kept):
    saved, reached, go_on = [], threading.Event(), threading.Event()

    def work(job):
        job.report(progress, "A step that does not report")
        reached.set()
        go_on.wait(60)
        job.report(1, "Saving")
        saved.append("saved")

    job = (jobs := Jobs(str)).submit("analyse", "a.wav", work)
    assert reached.wait(60)
    job.cancel()
    assert job.active == (status == "done")
    go_on.set()
    jobs.close(wait=True)
    assert (job.status, saved) == (status, kept)


def test_only_the_latest_finished_jobs_are_kept(eventually):
    jobs = Jobs(str)
    last = [jobs.submit("warm", str(number), lambda job: job.path) for number in range(80)][-1]
    eventually(lambda: not last.active)
    jobs.submit("warm", "another", lambda job: None)
    assert last.result == "79" and [job.path for job in jobs.all()] == [*map(str, range(30, 80)), "another"]
    jobs.close(wait=True)
