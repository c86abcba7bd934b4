"""The portfolios that ship with bidflow."""

from pathlib import Path

from ...models.errors import InputError

EXAMPLES = Path(__file__).parents[2] / "examples"


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def example_path(name: str) -> Path:
    if name not in example_names():
        raise InputError(f"There is no example named {name!r}. Choose from: {', '.join(example_names())}.")
    return EXAMPLES / f"{name}.toml"


def write_example(name: str, folder: Path) -> Path:
    """Copies an example to `folder/portfolio.toml`, which must not exist."""
    content = example_path(name).read_bytes()
    path = folder / "portfolio.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = path.open("xb")
    except FileExistsError:
        taken = f"{path} already exists" if folder.is_dir() else f"{folder} is a file"
        raise InputError(f"{taken}, and is left as it is. Choose another folder.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        with file:
            file.write(content)
    except OSError as error:
        path.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path
