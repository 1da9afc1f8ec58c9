"""`read_model` and `write_model`: models in SDPA's sparse format."""

from certlr.api.posing import Given, pose
from certlr.api.relaxation import Relaxation
from certlr.files.content import FilePath
from certlr.files.sdpa import read_sdpa
from certlr.files.sdpa_writing import write_sdpa
from certlr.modelling.built_in import model_of
from certlr.modelling.model import Model
from certlr.problems.conic import ConicProblem


def read_model(path: FilePath, *, feasibility: float = 1e-8) -> Model:
    """Read a semidefinite program: minimise cᵀx subject to Σ xᵢFᵢ − F₀ ⪰ 0.

    Parameters
    ----------
    path : path
        A file in SDPA's sparse format, such as those of SDPLIB. It may be compressed.
    feasibility : float
        As for `Model`.

    Returns
    -------
    Model
        With the one variable "x".

    Examples
    --------
    >>> lines = ["1", "1", "2", "1.0", "0 1 1 2 3.0", "1 1 1 1 1.0", "1 1 2 2 1.0"]
    >>> with open("small.dat-s", "w") as file:
    ...     print(*lines, sep="\\n", file=file)
    >>> round(certlr.certify(certlr.read_model("small.dat-s")).upper, 5)
    3.0
    """
    return model_of(read_sdpa(path, feasibility))


def write_model(model: "Given | Relaxation", path: FilePath) -> None:
    """Write a convex model in SDPA's sparse format, for any other solver to read.

    An equation becomes two inequalities, and a second-order cone or a square becomes a block. If
    the model is maximised, the file's optimum is minus the model's.

    Parameters
    ----------
    model : Model, cvxpy.Problem or Relaxation
        It may have no limit on a rank or on nonzeros.
    path : path
        Where to write. A name that ends in .gz is compressed.

    Examples
    --------
    >>> import cvxpy as cp
    >>> x = cp.Variable(2)
    >>> certlr.write_model(cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= 1]), "disc.dat-s")
    >>> round(certlr.certify(certlr.read_model("disc.dat-s")).upper, 4)
    -1.4142
    """
    problem = pose(model.model if isinstance(model, Relaxation) else model).problem
    if not isinstance(problem, ConicProblem):
        problem = pose(problem.to_model()).problem
    assert isinstance(problem, ConicProblem)
    write_sdpa(problem, path)
