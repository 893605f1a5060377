"""The compose file, and the places that it gives to the containers."""

from pathlib import Path

from common.protocol.address import DEFAULT_PORT

PROJECT = Path("/project")
KEY_VOLUMES = Path("/lockers")  # Compose files that users have saved mount the volumes here.
CU_BINDING = f"tcp://0.0.0.0:{DEFAULT_PORT}"
CU_ADDRESS = f"tcp://cu:{DEFAULT_PORT}"


def compose_file(rus: int) -> str:
    from jinja2 import Template

    text = Path(__file__).with_name("docker-compose.yml.j2").read_text("utf-8")
    template: Template = Template(text, trim_blocks=True)
    return template.render(rus=rus, project=PROJECT, volumes=KEY_VOLUMES)
