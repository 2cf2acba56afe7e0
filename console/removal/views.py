"""The page that asks before anything is removed, and the list of what has been retired."""

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from console import registry
from console.access import Permission, actor_of, requires


@requires(Permission.CONFIGURE)
def remove(request: HttpRequest, kind: str, key: str) -> HttpResponse:
    if not ((remover := registry.removers.get(kind)) and key.isprintable()):
        raise Http404
    try:
        row = remover.model._default_manager.filter(pk=key).first()
    except ValueError:
        raise Http404 from None
    if row is None:  # as a second click finds it
        messages.info(request, _("It has been removed."))
        return redirect(remover.list_page)
    if request.method != "POST":
        context = {
            "row": row,
            "remover": remover,
            "obstacles": list(remover.obstacles(row)),
            "effects": list(remover.effects(row)),
            "retired_name": remover.retired_name(row),
        }
        return render(request, "console/remove.html", context)
    done = remover.remove(row, actor_of(request))
    if done.retired_name:
        text = _("%(name)s is retired. Its records are under %(new)s.")
    else:
        text = _("%(name)s is deleted.")
    messages.success(request, text % {"name": done.name, "new": done.retired_name})
    return redirect(remover.list_page)


def retired(request: HttpRequest) -> HttpResponse:
    rows = [(remover.label, row) for remover in registry.removers.values() for row in remover.retired()]
    return render(request, "console/retired.html", {"rows": rows})
