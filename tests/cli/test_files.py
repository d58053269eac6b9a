import math

import pytest

from vf04_cli.jobs.files import read_job

JOB = {"name": "Flügel", "x0": {"n": 10, "on": -0.5}, "options": {"tolerance": 1e-6, "scaling": "off"}}
TEXTS = {
    "json": '{\n"name": "Flügel",\n"x0": {"n": 10, "on": -0.5},\n"options": {"tolerance": 1e-6, "scaling": "off"}}\n',
    "yaml": "# a job\n---\nname: Flügel\nx0:\n  n: 010\n  on: -.5\noptions: {tolerance: 1e-6, scaling: off}\n",
    "toml": '# a job\nname = "Flügel"\n[x0]\nn = 10\non = -0.5\n[options]\ntolerance = 1e-6\nscaling = "off"\n',
}


@pytest.fixture
def read(tmp_path):
    def read(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_job(tmp_path / name)

    return read


@pytest.mark.parametrize("form", TEXTS)
@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("cp1252", "\r\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")],
)
def test_a_file_is_read_however_it_was_saved_or_named(read, form, encoding, newline):
    content = TEXTS[form].replace("\n", newline).encode(encoding)
    assert read(f"job.{form.upper()}", content) == read(f"job.{form}.txt", content) == JOB


def test_yaml_keeps_text_as_text_and_merges_anchors(read):
    text = "a: &a {x: 1, y: '1e3', 3: 12:30}\nb: {<<: *a, x: ~, z: -.inf}\nname: 2024-01-02\nmaximize: True"
    shared = {"x": 1, "y": "1e3", "3": "12:30"}
    expected = {"a": shared, "b": shared | {"x": None, "z": -math.inf}, "name": "2024-01-02", "maximize": True}
    assert read("job.yml", text) == expected


def test_the_words_of_a_command_stay_as_they_are_written(read):
    job = read("job.yaml", "x0: [1e3]\nprogram: {command: [true, 1e3, 010, null], timeout: 1e3}")
    assert job == {"x0": [1000], "program": {"command": ["true", "1e3", "010", "null"], "timeout": 1000}}


def test_a_toml_date_is_text(read):
    assert read("job.toml", "name = 2024-01-02") == {"name": "2024-01-02"}


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("job.yaml", "x0:\n  a: 1\n  a: 2", "line 3: the key 'a' is repeated"),
        ("job.json", '{"x0": 1, "x0": 2}', "'x0' is repeated"),
        ("job.toml", "a = 1\na = 2\n", "line 2"),
        ("job.toml", "bounds = [[0, null]]", "write inf"),
        ("job.yaml", "x0:\n\ta: 1", "line 2.*not tabs"),
        ("job.yaml", "a: 1\n---\nb: 2", "single document"),
        ("job.yaml", "a: &a [*a]", "nested too deeply"),
        ("job.yaml", "a: \x07", "not YAML"),
        ("job.yaml", "just words", "expected a job"),
        ("job.json", "{“name”: 1}", "Line 1 has a left double quotation mark"),
        ("job.json", " \n", "it is empty"),
        ("job.json", '{"x0": [1, 2],}', "comma"),
        ("job.yaml", "x0: {a: 1,5, b: 2}", "line 1: the comma in 1,5 .* as in 1.5"),
        ("job.yaml", "program: {command: [./sim, --k={k}]}", "put quotes round"),
        ("job.yaml", "name: крыло".encode("cp1251"), "line 1 .* save the file as UTF-8"),
        ("job.yaml", b"PK\x03\x04", "not text"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(read, name, content, words):
    with pytest.raises(ValueError, match=f"{name}: .*{words}"):
        read(name, content)
