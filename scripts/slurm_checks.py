"""What scripts/test-slurm checks, in a scratch folder, once its cluster is up."""

import re
import subprocess
from pathlib import Path

import dask
import numpy as np

from neofast.rawio.spikeglx.synthetic import CHANNELS, RATE, write_recording

PAGE = (Path(__file__).parents[1] / "docs" / "hpc.md").read_text(encoding="utf-8")
SECONDS, NEURONS = 4, 24


def example(word):
    """Return the one block of code in the manual that holds a word."""
    [block] = [block for block in re.findall(r"^```\w+\n(.*?)^```$", PAGE, re.M | re.S) if word in block]
    return block


def output_of(command):
    return subprocess.run(command, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout


def spikes_in(folder):
    return np.array([np.load(f"{folder}/spike_{name}.npy").ravel() for name in ("times", "clusters")], np.int64)


def check_thread_counts():
    """This cluster sets no affinity mask, so only the job's variables can tell the counts."""
    for command, expected in {
        "srun --cpus-per-task=1 neofast config": ["1 (from SLURM_CPUS_PER_TASK)"],
        "srun --cpus-per-task=2 neofast config": ["2 (from SLURM_CPUS_PER_TASK)"],
        "srun --ntasks=2 neofast config": ["1 (from SLURM_CPUS_ON_NODE)"] * 2,
        "sbatch --wait --output=plain.out --wrap='neofast config' && cat plain.out": ["1 (from SLURM_CPUS_ON_NODE)"],
    }.items():
        found = re.findall("threads: (.*)", output_of(command))
        assert found == expected, (command, found)
    print("thread counts: those of the job, in 4 kinds of job")


def check_array_job(runs):
    Path("job.sh").write_text(example("#SBATCH"), encoding="utf-8")
    output_of(f"sbatch --wait --array=1-{len(runs)} --output=array-%a.out job.sh")
    for task in range(1, len(runs) + 1):
        assert "threads: 2 (from SLURM_CPUS_PER_TASK)" in Path(f"array-{task}.out").read_text(encoding="utf-8")
        clean = np.fromfile(f"clean-{task}.bin", np.int16).reshape(-1, CHANNELS)
        assert len(clean) == SECONDS * RATE and clean[:RATE].std(axis=0).min() > 0
        times, units = spikes_in(f"sorted-{task}")
        print(f"array task {task}: {len(times)} spikes of {len(set(units))} units")
        assert 0.75 * NEURONS <= len(set(units)) <= 1.25 * NEURONS


def check_dask_jobqueue(runs):
    dask.config.set({"jobqueue.slurm.interface": "lo"})
    names = {"__name__": "__main__"}
    exec(example("SLURMCluster"), names)
    here = names["destripe"](names["probe"](runs[0])).load().magnitude.std(axis=0, dtype=float)
    np.testing.assert_allclose(names["noise"], here, rtol=1e-3)
    for task, run in enumerate(runs, 1):
        np.testing.assert_array_equal(spikes_in(f"{run}-sorted"), spikes_in(f"sorted-{task}"))
    print(f"dask-jobqueue: the noise computed here, and the array job's spikes in {names['units']} units")


if __name__ == "__main__":
    runs = [str(write_recording(Path.cwd() / f"mouse{seed}", SECONDS, seed)) for seed in (1, 2)]
    Path("runs.txt").write_text("\n".join(runs) + "\n", encoding="utf-8")
    check_thread_counts()
    check_array_job(runs)
    check_dask_jobqueue(runs)
