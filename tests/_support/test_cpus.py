import os

import pytest

from neofast._support import cpus

VARIABLES = ["NEOFAST_NUM_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"]


@pytest.fixture(autouse=True)
def bare_environment(monkeypatch):
    for name in [*VARIABLES, *cpus._JOB_VARIABLES, "SLURM_STEP_TASKS_PER_NODE"]:
        monkeypatch.delenv(name, raising=False)


def test_variables_count_in_order(monkeypatch):
    for name, text, count in zip(reversed(VARIABLES), ["7", "5,2", " 3 "], [7, 5, 3], strict=True):
        monkeypatch.setenv(name, text)
        assert cpus.default_thread_count() == (count, name)


def test_a_bad_variable_is_passed_over_with_a_warning(monkeypatch):
    monkeypatch.setenv("NEOFAST_NUM_THREADS", "0")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    with pytest.warns(UserWarning, match="NEOFAST_NUM_THREADS"):
        assert cpus.default_thread_count()[0] == 4


@pytest.mark.parametrize(
    ("quota", "expected"), [(None, (6, "affinity mask")), (9, (6, "affinity mask")), (2, (2, "cgroup quota"))]
)
def test_the_affinity_mask_is_capped_by_the_quota(monkeypatch, quota, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(cpus, "cgroup_quota", lambda: quota)
    assert cpus.default_thread_count() == expected


@pytest.mark.parametrize(
    ("membership", "files", "quota"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/job", {"job/cpu.max": "max 100000"}, None),
        ("4:cpu,cpuacct:/job", {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 1),
        ("4:cpuacct,cpu:/", {"cpu,cpuacct/cpu.cfs_quota_us": "200000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 2),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_cgroup_quotas(tmp_path, membership, files, quota):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpus.cgroup_quota(str(tmp_path / "membership"), str(tmp_path)) == quota


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SLURM_CPUS_ON_NODE": "4"}, (4, "SLURM_CPUS_ON_NODE")),
        ({"SLURM_CPUS_ON_NODE": "64"}, (6, "affinity mask")),
        (
            {"SLURM_CPUS_ON_NODE": "4", "SLURM_STEP_TASKS_PER_NODE": "4(x2),2", "SLURM_NODEID": "1"},
            (1, "SLURM_CPUS_ON_NODE"),
        ),
        (
            {"SLURM_CPUS_ON_NODE": "4", "SLURM_STEP_TASKS_PER_NODE": "4(x2),2", "SLURM_NODEID": "2"},
            (2, "SLURM_CPUS_ON_NODE"),
        ),
        ({"NSLOTS": "3"}, (3, "NSLOTS")),
    ],
)
def test_a_job_without_a_mask_keeps_to_its_share(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(cpus, "cgroup_quota", lambda: None)
    for name, text in variables.items():
        monkeypatch.setenv(name, text)
    assert cpus.default_thread_count() == expected
