import pytest

from tests.cluster.runs import Command, Gate, contents, recipe, run_here, write_toml


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    output = tmp_path_factory.mktemp("undisturbed") / "out.zarr"
    run_here(recipe(output))
    return contents(output)


@pytest.fixture(autouse=True)
def private_keys(tmp_path, monkeypatch):
    monkeypatch.setenv("SURFGRID_TLS_DIR", str(tmp_path / "my keys"))
    return tmp_path / "my keys"


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.zarr"


@pytest.fixture
def recipe_file(tmp_path):
    return write_toml(tmp_path / "recipe.toml", recipe())


@pytest.fixture
def gate(tmp_path):
    (tmp_path / "gate").mkdir()
    return Gate(tmp_path / "gate")


@pytest.fixture
def start(tmp_path, gate):
    """Start commands, whose workers obey the gate. None outlives the test."""
    commands = []

    def start(*words, environment=None, **options):
        log = tmp_path / f"command{len(commands)}.log"
        environment = {**gate.environment, **(environment or {})}
        commands.append(Command(log, *words, environment=environment, **options))
        return commands[-1]

    yield start
    gate.open()
    for command in reversed(commands):
        command.stop()
