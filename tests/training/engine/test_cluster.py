import os

from pytorch_lightning.plugins.environments import SLURMEnvironment, TorchElasticEnvironment

from avartan.training.engine.cluster import cluster_environment


def ranks(cluster):
    return type(cluster), cluster.global_rank(), cluster.local_rank(), cluster.world_size()


def test_ranks_are_read_from_torchrun_and_srun(monkeypatch):
    slurm = {"NTASKS": "4", "PROCID": "3", "LOCALID": "1", "JOB_ID": "7", "NODELIST": "127.0.0.1"}
    monkeypatch.setattr(os, "environ", {f"SLURM_{name}": value for name, value in slurm.items()})
    assert cluster_environment() is None  # a batch script
    os.environ["SLURM_STEP_NUM_TASKS"] = "4"
    cluster = cluster_environment()
    assert ranks(cluster) == (SLURMEnvironment, 3, 1, 4)
    assert (cluster.main_address, cluster.main_port) == ("127.0.0.1", 15007)
    os.environ.update(WORLD_SIZE="8", RANK="5", LOCAL_RANK="1")
    assert ranks(cluster_environment()) == (TorchElasticEnvironment, 5, 1, 8)
