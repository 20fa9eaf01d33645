"""The forms of the trained model. A set names its form, and a released form never changes."""

from jaxeos.errors import InputError, unknown
from jaxeos.prediction.forms import nonrandom, shaped
from jaxeos.prediction.forms.form import Form

FORMS = {form.name: form for form in (nonrandom.FORM, shaped.FORM)}
# That of every file that names none.
FIRST_FORM = nonrandom.FORM.name


def form_named(name: str) -> Form:
    if name not in FORMS:
        raise InputError(unknown("form", name, FORMS))
    return FORMS[name]
