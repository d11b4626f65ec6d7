"""Which of sbatch's refusals are worth waiting for."""

import pytest

from crossflow._pipeline.snakemake.slurm_queries import can_pass

POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"


def refusal(words, limit=None):
    first_line = f"sbatch: error: {limit}\n" if limit else ""
    return f"{first_line}sbatch: error: Batch job submission failed: {words}"


@pytest.mark.parametrize(
    "words",
    [
        refusal(POLICY),
        refusal(POLICY, "AssocMaxSubmitJobLimit"),
        refusal(POLICY, "QOSGrpSubmitJobsLimit"),
        refusal(POLICY, "MaxSubmitJobsPerAccount"),
        refusal("Resource temporarily unavailable"),
        refusal("Rate limit exceeded, please retry later"),
        refusal("MaxJobCount limit reached"),
        refusal("Socket timed out on send/recv operation"),
        refusal("Unable to contact slurm controller (connect failure)"),
        refusal("Required partition not available (inactive or drain)"),
    ],
)
def test_limits_on_the_queue_and_outages_pass(words):
    assert can_pass(words)


@pytest.mark.parametrize(
    "words",
    [
        refusal(POLICY, "QOSMaxWallDurationPerJobLimit"),
        refusal(POLICY, "QOSMinCpuNotSatisfied"),
        refusal("Invalid account or account/partition combination specified"),
        refusal("Invalid qos specification"),
        refusal("Requested node configuration is not available"),
        refusal("Requested time limit is invalid (missing or exceeds some limit)"),
    ],
)
def test_a_wrong_request_does_not_pass(words):
    assert not can_pass(words)
