"""A source that shows the operator what is read from it."""

import numpy as np

from neurofb.console.worker import RemoteOperator
from neurofb.sources.base import Chunk, Source

_BATCH_SECONDS = 0.1


class Tap:
    """Tells the samples in batches, shape (n_channels, n_samples), and ends at a stop."""

    def __init__(self, source: Source, operator: RemoteOperator) -> None:
        self.info = source.info
        self.close = source.close
        self.stopped = False
        self._source = source
        self._operator = operator
        self._batch = np.empty((len(self.info.ch_names), 0), dtype=np.float32)

    def read(self) -> Chunk | None:
        self.stopped |= "stop" in self._operator.commands()
        if self.stopped or (chunk := self._source.read()) is None:
            return None
        self._batch = np.hstack([self._batch, chunk.samples])
        if self._batch.shape[1] >= _BATCH_SECONDS * self.info.sfreq:
            self._operator.tell(self._batch)
            self._batch = self._batch[:, :0]
        return chunk
