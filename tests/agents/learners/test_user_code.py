import sys

from rsbench_agents.learners.registry import choose_agents


def test_a_users_modules_travel_as_they_are_now_wherever_they_are_imported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    files = {
        "travelling.py": "import at_the_top\ndef train(assignment):\n    from inside import late",
        "at_the_top.py": "WEIGHT = 0.5",
        "inside/__init__.py": "",
        "inside/late.py": "from . import later",
        "inside/later.py": "",
        "inside/settings.json": "{}",
        "unused.py": "",
    }
    (tmp_path / "inside").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    [agent] = choose_agents("travelling:train")
    (tmp_path / "at_the_top.py").write_text("WEIGHT = 1.0")
    sent = agent.files()
    assert set(files) - set(sent) == {"unused.py"}
    assert sent["at_the_top.py"] == b"WEIGHT = 1.0"
    assert not any(name.startswith(("numpy", "rsbench")) for name in sent)
