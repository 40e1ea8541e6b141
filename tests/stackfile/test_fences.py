import pytest

STACK = "substrate: 1.52\nlayers:\n  - {n: 2, thickness: 90}\n"


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (f"```yaml\n{STACK}```\n", 1),
        (f"\n```\n{STACK}```", 2),
        (f"{STACK}```\n", 4),
        (f"~~~yaml\n{STACK}~~~\n", 1),
        (f"Here is the stack:\n\n```yaml\n{STACK}```\n", 3),
        (f"```yaml\n# a film\n{STACK}```\n".replace("\n", "\r\n"), 1),
        (f"~~~yaml\n# a film\n# on glass\n\n{STACK}~~~\n", 1),
    ],
)
def test_a_markdown_fence_is_named_as_the_cause(cli, text, line):
    done = cli("spectrum", stack=text)
    assert done.status == 1 and f"stack.yaml:{line}:" in done.err and "fence of a Markdown code block" in done.err


def test_a_fence_within_a_text_is_not_blamed_for_another_mistake(cli):
    done = cli("spectrum", stack="name: |\n  ```\nsubstrate: [1.52\nlayers: []\n")
    assert done.status == 1 and "fence of" not in done.err
