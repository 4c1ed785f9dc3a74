"""Greek letters and mathematical signs as commands that pdflatex knows without any package."""

import re
import unicodedata

# Each character, and then the name of its command.
_TABLE = """
    αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa λlambda
    μmu νnu ξxi πpi ϖvarpi ρrho ϱvarrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega
    ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega ∆Delta µmu
    ≤leq ⩽leq ≦leq ≥geq ⩾geq ≧geq ≠neq ≈approx ≃simeq ≅cong ≡equiv ∼sim ∝propto ≪ll ≫gg
    ≺prec ≻succ ⪯preceq ⪰succeq ∈in ∉notin ∋ni ⊂subset ⊃supset ⊆subseteq ⊇supseteq ⊥perp ⟂perp
    ±pm ∓mp ×times ÷div ·cdot ⋅cdot ∘circ ∗ast ⋆star ⊕oplus ⊗otimes ⊙odot ∩cap ∪cup ∖setminus
    ∧wedge ∨vee ¬neg ∀forall ∃exists ∅emptyset ∞infty ∂partial ∇nabla √surd ∑sum ∏prod ∫int ℓell
    ⊤top ∣mid ∥parallel ‖Vert ⟨langle ⟩rangle ⌈lceil ⌉rceil ⌊lfloor ⌋rfloor ⋯cdots
    ←leftarrow →rightarrow ↑uparrow ↓downarrow ↔leftrightarrow ↦mapsto ↗nearrow ↘searrow
    ℏhbar ℵaleph ϰkappa «ll »gg ⇐Leftarrow ⇒Rightarrow ⇔Leftrightarrow
"""  # noqa: RUF001
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # noqa: RUF001
_COMMANDS = {
    **{entry[0]: "\\" + entry[1:] for entry in _TABLE.split()},
    **{greek: rf"\mathrm{{{latin}}}" for greek, latin in _LIKE_LATIN.items()},
    "\N{MINUS SIGN}": "-",
    "\N{PRIME}": "{}'",
    "\N{DOUBLE PRIME}": "{}''",
    "\N{DEGREE SIGN}": r"{}^\circ",
}
_ORDINARY = "–—‘’“”†‡•…‰€™"  # noqa: RUF001
_SCRIPTS = {"<super>": "{{}}^{{{}}}", "<sub>": "{{}}_{{{}}}", "<font>": r"\mathbf{{{}}}"}
_ACCENTS = {
    "\N{COMBINING ACUTE ACCENT}": "acute",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "hat",
    "\N{COMBINING TILDE}": "tilde",
    "\N{COMBINING MACRON}": "bar",
    "\N{COMBINING OVERLINE}": "bar",
    "\N{COMBINING DOT ABOVE}": "dot",
    "\N{COMBINING DIAERESIS}": "ddot",
    "\N{COMBINING LONG SOLIDUS OVERLAY}": "not",
}


def _formula(character: str) -> str | None:
    """The TeX for a character with its accents, or None if it belongs to ordinary text."""
    base, *accents = list(unicodedata.normalize("NFD", character))
    if character in _COMMANDS or (base in _COMMANDS and not accents):
        return _COMMANDS.get(character) or _COMMANDS[base]
    if (base in _COMMANDS or character[1:]) and set(accents) <= _ACCENTS.keys():
        commands = "".join(rf"\{_ACCENTS[accent]}{{" for accent in accents)
        return commands + (_formula(base) or base) + "}" * len(accents)
    if script := _SCRIPTS.get(unicodedata.decomposition(base).partition(" ")[0]):
        plain = unicodedata.normalize("NFKC", base)
        return script.format(_COMMANDS.get(plain, plain))
    is_letter = character[0].isalpha() and not unicodedata.name(base, "").startswith("GREEK")
    if is_letter or character in _ORDINARY or "\xa0" <= character <= "\xff":
        return None
    return rf"\mbox{{U+{ord(character[0]):04X}}}"  # a sign that LaTeX lacks


def with_commands(text: str, is_maths: bool = False) -> str:
    r"""The text or the formula, with each symbol as TeX. Letters of other scripts remain.

    >>> print(with_commands("γ₀ ≤ é"))
    $\gamma$${}_{0}$ $\leq$ é
    """

    def replaced(match: re.Match[str]) -> str:
        formula = _formula(match[0])
        if is_maths:
            return f"{formula} " if formula else rf"{{\mbox{{{match[0]}}}}}"
        return f"${formula}$" if formula else match[0]

    visible = "".join(filter(str.isprintable, unicodedata.normalize("NFC", text)))
    return re.sub(r"\w[\u0300-\u036f]+|[^\x00-\x7f]", replaced, visible)
