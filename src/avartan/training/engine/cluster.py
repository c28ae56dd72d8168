"""Multi-process runs that torchrun, srun or submitit started.

Rank 0 alone runs Hydra and the task: it names the folders, fills the caches and writes the results. The other
ranks wait, and join it for each fit or prediction. torch is imported only if there are several processes.
"""

import os
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from pytorch_lightning.plugins.environments import ClusterEnvironment

# Rank 0 may spend hours caching a corpus. A process that dies is still noticed at once.
_TIMEOUT = timedelta(days=7)
T = TypeVar("T")


def cluster_environment() -> "ClusterEnvironment | None":
    """Return Lightning's environment if torchrun or srun started several processes, else None.

    Lightning's own detection would also take a lone process in `sbatch --ntasks=4` for one of four.
    """
    env = os.environ
    if int(env.get("WORLD_SIZE", 1)) > 1 and {"RANK", "LOCAL_RANK"} <= env.keys():
        from pytorch_lightning.plugins.environments import TorchElasticEnvironment

        return TorchElasticEnvironment()
    if (tasks := int(env.get("SLURM_STEP_NUM_TASKS", 1))) > 1:  # only srun sets this
        from pytorch_lightning.plugins.environments import SLURMEnvironment

        # Lightning refuses a plain `srun --ntasks`, and assumes that a step starts on the job's first node.
        env.setdefault("SLURM_NTASKS_PER_NODE", str(tasks // int(env.get("SLURM_NNODES", 1))))
        if nodes := env.get("SLURM_STEP_NODELIST"):
            env.setdefault("MASTER_ADDR", SLURMEnvironment.resolve_root_node_address(nodes))
        return SLURMEnvironment(auto_requeue=False)
    return None


def init_process_group(init_method: str, *, rank: int, size: int) -> None:
    """Create the default process group, which Lightning's DDP then reuses.

    With a `file://` rendezvous it stays on the loopback interface. Lightning's own would listen on all.
    """
    import torch
    import torch.distributed as dist

    if init_method.startswith("file:"):
        for name in {"lo", "lo0"} & {name for _, name in socket.if_nameindex()}:
            os.environ.update(GLOO_SOCKET_IFNAME=name, NCCL_SOCKET_IFNAME=name)
    # Python objects go by Gloo. NCCL starts only when a CUDA tensor is sent.
    backend = "cpu:gloo,cuda:nccl" if torch.cuda.is_available() and dist.is_nccl_available() else "gloo"
    dist.init_process_group(backend, init_method, timeout=_TIMEOUT, world_size=size, rank=rank)


@contextmanager
def cluster_job(submitit_folder: Path | None = None) -> Iterator[bool]:
    """Yield whether this process should run the command. Other ranks yield False once rank 0 has finished.

    The tasks of submitit's local executor rendezvous in `submitit_folder`.
    """
    if submitit_folder and (size := int(os.environ.get("SUBMITIT_LOCAL_NTASKS", 1))) > 1:
        rank, job = int(os.environ["SUBMITIT_LOCAL_LOCALID"]), os.environ["SUBMITIT_LOCAL_JOB_ID"]
        os.environ["LOCAL_RANK"] = str(rank)  # tells Lightning that the processes exist
        init_method = f"file://{submitit_folder.absolute() / f'.rendezvous-{job}'}"
    elif cluster := cluster_environment():
        rank, size = cluster.global_rank(), cluster.world_size()
        init_method = f"tcp://{cluster.main_address}:{cluster.main_port}"
    else:
        yield True
        return
    import torch.distributed as dist

    if rank:  # to unpickle a custom network from the current folder
        sys.path.append(str(Path.cwd()))
    init_process_group(init_method, rank=rank, size=size)
    try:
        while rank and (function := _broadcast(None)):
            function()
        yield rank == 0
    finally:
        if dist.is_initialized():
            if rank == 0:
                with suppress(RuntimeError):  # the others may have died
                    _broadcast(None)
            dist.destroy_process_group()


def run_on_all_ranks(function: Callable[[], T]) -> T:
    """Call `function` here, on rank 0 of a `cluster_job`, and a pickled copy of it on every other rank."""
    import torch.distributed as dist

    try:
        _broadcast(function)
        return function()
    except BaseException:
        dist.destroy_process_group()  # the others may be waiting in a collective, which now fails
        raise


def _broadcast(value: Any) -> Any:
    import torch.distributed as dist

    dist.broadcast_object_list(values := [value])
    return values[0]
