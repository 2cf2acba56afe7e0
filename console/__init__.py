"""The Django project, and what every app shares. It imports no app; apps add to `console.registry`."""

import twlink_aliases

twlink_aliases.install()
