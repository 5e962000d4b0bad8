"""Django's model forms are generic only to the type checker, unless they are told otherwise."""

from types import GenericAlias
from typing import TYPE_CHECKING

from django import forms

if TYPE_CHECKING:
    from django.forms import ModelForm
else:

    class ModelForm(forms.ModelForm):
        __class_getitem__ = classmethod(GenericAlias)


__all__ = ["ModelForm"]
