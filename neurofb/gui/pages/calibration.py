"""Step 6: a profile, from a calibration now, from an earlier one, or from a classic protocol."""

from datetime import date
from pathlib import Path

from PyQt5.QtWidgets import QFileDialog, QSizePolicy, QTabWidget

from calibration.features import DEFAULT_FEATURES, LEARNT_FEATURE_SETS
from calibration.plan import LIMIT_MINUTES
from calibration.prior import TYPICAL
from neurofb.gui import work
from neurofb.gui.overview import day_of, doubt_about, is_classic
from neurofb.gui.pages.page import Page, in_console_words
from neurofb.gui.state import ConsoleState
from neurofb.gui.widgets import (
    ImageView,
    Line,
    Text,
    TextTable,
    button,
    card,
    choice,
    number,
    row,
    set_role,
)
from neurofb.session.calibrate_protocol import PROTOCOLS

_OWN_PROTOCOL = "file"
_METHODS = {
    **{name: f"Arousal, from {kind.title}" for name, kind in LEARNT_FEATURE_SETS.items()},
    **{name: f"Classic protocol: {name}" for name in PROTOCOLS},
    _OWN_PROTOCOL: "Classic protocol from a TOML file…",
}
_NO_PRIOR, _OWN_PRIOR = "none", "file"
_PRIORS = {
    TYPICAL.name: "Assume a typical response",
    _OWN_PRIOR: "Use the lab's prior…",
    _NO_PRIOR: "Require a proven response",
}
_BASELINE = "The participant sits still and looks at a cross, for about a minute."


class CalibrationPage(Page):
    name = "Calibration"
    advice = (
        "The participant flies easy and hard blocks, at times with the feedback, for 8.5 minutes. "
        "On a later day, the short calibration renews their profile in under three."
    )
    needs = ("participant", "source", "loudness")

    def __init__(self, state: ConsoleState) -> None:
        super().__init__(state)
        self._shown: work.ProfileSummary | None = None
        self.short = button("Short calibration", self._calibrate_again)
        self.start = button("", self._calibrate)
        self.method = choice(_METHODS, 30)
        self.method.setCurrentIndex(self.method.findData(DEFAULT_FEATURES))
        self.method.currentIndexChanged.connect(self.refresh)
        self.prior = choice(_PRIORS)
        self.prior.currentIndexChanged.connect(self.refresh)
        shortest, longest = map(round, LIMIT_MINUTES)
        self.limit = number(shortest, longest, longest, " min")
        self.limit.setPrefix("at most ")
        self.load = button("Load a profile…", self._load)
        self.refit = button("Fit a kept recording…", self._refit)
        self.headline, self.doubt, self.file = Text(wrap=True), Text(wrap=True), Line(role="faint")
        self.findings, self.picture = TextTable("Topic", "Finding", header=False), ImageView()
        self.tabs = QTabWidget()
        # Else the page would scroll for the sake of their preferred height.
        self.tabs.setMinimumHeight(200)
        self.tabs.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Ignored)
        self.tabs.addTab(self.findings, "Verdict")
        self.caption = Text(role="faint", wrap=True)
        self.tabs.addTab(card(self.picture, self.caption), "What the decoder rests on")
        measure = row(self.short, self.start, self.method, self.prior, self.limit, None)
        files = row(self.file, self.load, self.refit, stretch=(1, 0, 0))
        self.arrange(measure, card(self.headline, self.doubt, self.tabs, files, stretch=(0, 0, 1)))

    @property
    def done(self) -> bool:
        """A profile from an earlier day serves too, but is due for the short calibration."""
        profile = self.state.profile
        return profile is not None and day_of(profile) in (None, date.today())

    def begin(self) -> None:
        state = self.state
        if state.profile is not None and self._shown is None:
            self._read(state.profile)
        elif not state.setup.audio and not state.virtual:
            self.status.say("Without a sound device a calibration can give no gains.", "warning")

    def refresh(self) -> None:
        if self._shown is not None and self._shown.path != self.state.profile:
            self._shown = None
        shown, learnt = self._shown, self.method.currentData() in LEARNT_FEATURE_SETS
        renewable = shown is not None and not is_classic(shown.profile)
        self.guidance.setText(self.advice if learnt else _BASELINE)
        self.doubt.warn(doubt_about(shown.profile, self.state.participant) if shown else "")
        for action in (self.short, self.start, self.load):
            action.setEnabled(not self.busy)
        self.refit.setEnabled(learnt and not self.busy)
        self.prior.setVisible(learnt)
        self.limit.setVisible(learnt and self.prior.currentData() == _NO_PRIOR)
        self.short.setVisible(renewable)
        self.start.setText("Full calibration" if learnt else "Record the baseline")
        set_role(self.short, "" if self.done else "primary")
        set_role(self.start, "" if renewable else "primary")
        self.tabs.setTabVisible(1, shown is not None and bool(shown.picture))
        if shown is None:
            self.headline.say("" if self.state.profile else "No profile yet.", "faint")
            self.file.clear()
            self.findings.fill([], [])

    def _calibrate(self) -> None:
        method = self.method.currentData()
        if method in LEARNT_FEATURE_SETS:
            if choices := self._with_prior(features=method):
                choices.update({} if choices["prior"] else {"limit_minutes": self.limit.value()})
                self.watch("Calibration", self._show, work.calibrate, choices)
            return
        if method == _OWN_PROTOCOL:
            method = QFileDialog.getOpenFileName(self, "Protocol", "", "TOML (*.toml)")[0]
        if method:
            self.watch("Baseline", self._show, work.record_baseline, method)

    def _calibrate_again(self) -> None:
        if choices := self._with_prior(earlier=self.state.profile):
            self.watch("Short calibration", self._show, work.calibrate, choices)

    def _with_prior(self, **choices: object) -> dict[str, object] | None:
        """Add the chosen prior to the keywords of `calibrate`. None if no file was picked."""
        prior = self.prior.currentData()
        if prior == _OWN_PRIOR:
            prior = QFileDialog.getOpenFileName(self, "Prior", str(self.state.root), "*.json")[0]
        return choices | {"prior": None if prior == _NO_PRIOR else prior} if prior else None

    def _load(self) -> None:
        folder = str(self.state.folder)
        if path := QFileDialog.getOpenFileName(self, "Profile", folder, "Profile (*.json)")[0]:
            self._read(Path(path))

    def _read(self, path: Path) -> None:
        self.work("Reading the profile…", self._show, work.read_profile, path)

    def _refit(self) -> None:
        title, folder = "A folder that ends in .calibration", str(self.state.folder)
        kept = QFileDialog.getExistingDirectory(self, title, folder)
        if kept and (choices := self._with_prior(features=self.method.currentData())):
            self.work("Fitting the profile…", self._show, work.calibrate, choices, Path(kept))

    def _show(self, shown: work.ProfileSummary) -> None:
        self.state.profile, self._shown = shown.path, shown
        self.remember()
        verdict = shown.profile.verdict
        first = in_console_words("\n".join(verdict.lines()[:2]))
        self.headline.say(first, "warning" if verdict.refusal else "good")
        self.file.setText(str(shown.path))
        rows = [(topic, in_console_words(text)) for topic, text in verdict.findings()[2:]]
        roles = ["warning" if topic in ("Warning", "No gains") else "" for topic, _ in rows]
        self.findings.fill(rows, roles)
        self.picture.show_png(shown.picture)
        self.caption.setText(shown.caption)
