"""The user's nodes in containers: a class in our image, or an image of their own."""

from docker import APIClient
from docker.errors import ImageNotFound

from snfc.coding._errors import InputError
from snfc.nodes._loading import Parcel
from snfc.orchestrator._deployment.classes import full_parcel, locate
from snfc.orchestrator._deployment.containers.layout import CLASS_FOLDER
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.own_nodes import Image, Program, forms
from snfc.orchestrator._planning.plan import Plan


def parcels(plan: Plan, options: RunOptions) -> dict[int, Parcel]:
    """The classes, by worker."""
    return {
        plan.node_numbers[name]: full_parcel(locate(name, form), CLASS_FOLDER)
        for name, form in forms(options).items()
        if not isinstance(form, Image | Program)
    }


def images(plan: Plan, options: RunOptions) -> dict[int, str]:
    """The images' names, by worker."""
    given = forms(options).items()
    return {plan.node_numbers[name]: form.name for name, form in given if isinstance(form, Image)}


def image_arguments(api: APIClient, node: str, image: str) -> list[str]:
    """The image's own CMD, which the configuration's path must follow and not replace."""
    try:
        about = api.inspect_image(image)["Config"] or {}  # type: ignore[no-untyped-call]
    except ImageNotFound:
        cause = f"the Docker engine has no image {image}; build or pull it first"
        raise InputError(cause, (node,)) from None
    command = about.get("Entrypoint") or about.get("Cmd")
    if not command:
        raise InputError(f"the image {image} has neither ENTRYPOINT nor CMD", (node,))
    if command[:2] == ["/bin/sh", "-c"] and not any("$" in word for word in command):
        raise InputError(
            f"the image {image} starts through a shell that drops its arguments; write "
            'ENTRYPOINT ["PROGRAM"]',
            (node,),
        )
    return list(about.get("Cmd") or [])
