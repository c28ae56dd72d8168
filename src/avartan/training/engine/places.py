"""Where this process stands among those of a run, when something else has started them all."""

import os
from pathlib import Path
from typing import NamedTuple

# A Slurm job's number picks its port, so that jobs on one node do not meet each other.
_FIRST_PORT, _PORTS = 15000, 10000


class Place(NamedTuple):
    """`meeting` is an `init_method` of `torch.distributed`; a file keeps a team on one machine."""

    rank: int
    local_rank: int
    size: int
    meeting: str


def assigned_place(folder: Path | None = None) -> Place | None:
    """The place that torchrun, srun or submitit's local executor gave this process, if it is one of several.

    The tasks of a local submitit job meet in `folder`.
    """
    env = os.environ
    if int(env.get("WORLD_SIZE", 1)) > 1 and {"RANK", "LOCAL_RANK"} <= env.keys():
        return Place(int(env["RANK"]), int(env["LOCAL_RANK"]), int(env["WORLD_SIZE"]), "env://")
    if folder and (size := int(env.get("SUBMITIT_LOCAL_NTASKS", 1))) > 1:
        rank, job = int(env["SUBMITIT_LOCAL_LOCALID"]), env["SUBMITIT_LOCAL_JOB_ID"]
        return Place(rank, rank, size, f"file://{folder.absolute() / f'.meeting-{job}'}")
    # SLURM_NTASKS is also set in a batch script, which runs alone; only srun sets this.
    if (size := int(env.get("SLURM_STEP_NUM_TASKS", 1))) > 1:
        from pytorch_lightning.plugins.environments import SLURMEnvironment

        nodes = env.get("SLURM_STEP_NODELIST") or env["SLURM_NODELIST"]
        host = env.get("MASTER_ADDR") or SLURMEnvironment.resolve_root_node_address(nodes)
        port = env.get("MASTER_PORT") or _FIRST_PORT + int(env["SLURM_JOB_ID"]) % _PORTS
        return Place(int(env["SLURM_PROCID"]), int(env["SLURM_LOCALID"]), size, f"tcp://{host}:{port}")
    return None
