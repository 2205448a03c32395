"""The memory traffic of the main kernels on a box, with each number moved once. A test holds it to a count."""

from gpu_igr.discretization.constants import viscous_record_of
from gpu_igr.discretization.space import Discretization


def words_per_element(space: Discretization) -> dict[str, float]:
    """Read and written by an average launch."""
    variables = space.gas.n_variables
    # Of three stages, two read the step's start beside their input, and a second Σ unless that is held.
    stage = variables * (2 + 2 / 3) + space.has_sigma * (1 if space.case.igr.update == "hold" else 1 + 2 / 3)
    # A stage also reads the viscous rate of momentum and energy. Each line of nodes has a record at either end,
    # of which a GPU leaves out those inside a block.
    viscous_rate = space.gas.variables.diffused.count if space.gas.diffuses else 0
    records = 2 * space.dim * viscous_record_of(space.case)["viscous_values"] / space.basis.size
    per_node = {
        "flow_stage": stage + viscous_rate,
        "viscous_traces": variables + records,
        "viscous_rate": variables + records + viscous_rate,
        "tvb_summarize": variables + 2 * space.dim / space.basis.size,
        "tvb_limit": 2 * variables + 2 * space.dim / space.basis.size,
        "sigma_source": variables + 7,
        "element_sigma": variables + 1,
        "start_sigma": variables + 3,  # the rest of this solve touches only the blocks near shocks
        "apply_sigma": 3,
        "update_and_smooth": 7.5,  # 8 in an iteration, 5 before the first
        "new_direction": 3.7,  # 3 in the first iteration, then 4
    }
    return {name: words * space.n_nodes for name, words in per_node.items()}
