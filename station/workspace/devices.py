"""The sound card and fixture that station.yaml names, real or simulated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from station.hardware.fixture import BoardFixture
from station.hardware.fixture_settings import FixtureSettings
from station.hardware.interfaces import Fixture, SoundCard
from station.hardware.shared_card import CardShare, Turns, joint_settings
from station.hardware.shared_port import boards_of
from station.hardware.sound_card import PortAudioCard, open_sound_card
from station.record import Floats
from station.simulator.devices import SimulatedFixture
from station.simulator.line import SimulatedLine
from station.workspace.folder import Workspace


@dataclass(frozen=True)
class Devices:
    """A bench's sound card and fixture."""

    sound_card: SoundCard
    fixture: Fixture
    simulator: SimulatedLine | None
    """Where the sound card is simulated, what brings units to it."""
    turns: Turns = field(default_factory=Turns)
    """Whose turn it is on the sound card. All of a station's nests have the same."""

    @property
    def overheard(self) -> Mapping[str, Floats]:
        """What the other nests' microphones recorded during this one's last capture."""
        return self.sound_card.overheard if isinstance(self.sound_card, CardShare) else {}

    def close(self) -> None:
        self.fixture.close()
        self.sound_card.close()


def open_devices(workspace: Workspace) -> Devices:
    """The devices that station.yaml names. Each connects at its first `ready`."""
    (devices,) = open_nests({workspace.nest: workspace}).values()
    return devices


def open_nests(nests: Mapping[str, Workspace]) -> dict[str, Devices]:
    """The devices of each nest. They share the sound card, and any serial port that several name.

    Close none while another is in use.
    """
    audio = {name: each.bench.audio for name, each in nests.items()}
    fixtures, turns, opened = _real_fixtures(nests), Turns(), {}
    card = PortAudioCard(joint_settings(audio)) if len(nests) > 1 else None
    for name, workspace in nests.items():
        bench, simulator = workspace.bench, None
        sound_card: SoundCard
        if bench.simulated_audio:
            simulator = SimulatedLine(bench.simulator, tuple(bench.audio.inputs))
            sound_card = simulator.sound_card
        else:
            sound_card = CardShare(card, audio, name) if card else open_sound_card(bench.audio)
        fixture = fixtures.get(name) or (simulator.fixture if simulator else SimulatedFixture())
        fixture.name_unit({}, workspace.folder)
        opened[name] = Devices(sound_card, fixture, simulator, turns)
    return opened


def _real_fixtures(nests: Mapping[str, Workspace]) -> dict[str, Fixture]:
    real = {
        name: each.bench.fixture
        for name, each in nests.items()
        if isinstance(each.bench.fixture, FixtureSettings)
    }
    boards = boards_of(list(real.values()))
    return {name: BoardFixture(real[name], own) for name, own in zip(real, boards, strict=True)}
