"""Moving rows of arrays between ranks."""

from mpi4py import MPI

import numpy as np

from dolfinx_osm.shells import logged


def send_rows(comm: MPI.Comm, destinations: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    """Send row i of each array to rank destinations[i]. Returns the senders, then the rows received."""
    order = np.argsort(destinations, kind="stable")
    sent = np.bincount(destinations, minlength=comm.size)
    received = np.empty_like(sent)
    comm.Alltoall(sent, received)
    results = [np.repeat(np.arange(comm.size), received)]
    for array in arrays:
        results.append(np.empty((received.sum(), *array.shape[1:]), array.dtype))
        width = int(np.prod(array.shape[1:]))
        comm.Alltoallv([np.ascontiguousarray(array[order]), sent * width], [results[-1], received * width])
    return results


def _by_rank(ranks: np.ndarray, rows: np.ndarray) -> dict[int, np.ndarray]:
    return {int(rank): rows[ranks == rank] for rank in np.unique(ranks)}


class Halo:
    """Keeps copies of rows that other ranks own. Rows are numbered globally, rank after rank."""

    def __init__(self, comm: MPI.Comm, owned: int, ghosts: np.ndarray) -> None:
        self.comm, self.owned, self.ghosts = comm, owned, ghosts
        starts = np.cumsum([0, *comm.allgather(owned)])
        self.first, self.total = int(starts[comm.rank]), int(starts[-1])
        self.owners = np.searchsorted(starts, ghosts, side="right") - 1
        askers, asked = send_rows(comm, self.owners, ghosts)
        self._copies = _by_rank(self.owners, np.arange(len(ghosts)))
        self._originals = _by_rank(askers, asked - self.first)

    @property
    def size(self) -> int:
        return self.owned + len(self.ghosts)

    def global_indices(self) -> np.ndarray:
        return np.concatenate([np.arange(self.first, self.first + self.owned), self.ghosts])

    def spread(self, owned: np.ndarray, ghosts: np.ndarray | None = None) -> None:
        """Overwrite the copies with their owners' rows. By default they follow those in one array."""
        ghosts = owned[self.owned :] if ghosts is None else ghosts
        for rows, values in self._exchange(owned, self._originals, self._copies):
            ghosts[rows] = values

    def extended(self, values: np.ndarray) -> np.ndarray:
        """The owned rows of `values`, followed by fresh copies."""
        rows = np.empty((self.size, *values.shape[1:]), values.dtype)
        rows[: self.owned] = values[: self.owned]
        self.spread(rows)
        return rows

    def collect(
        self, owned: np.ndarray, ghosts: np.ndarray | None = None, combine: np.ufunc = np.add
    ) -> None:
        """Combine the copies into their owners' rows."""
        ghosts = owned[self.owned :] if ghosts is None else ghosts
        for rows, values in self._exchange(ghosts, self._copies, self._originals):
            owned[rows] = combine(owned.take(rows, axis=0), values)

    def agree(self, rows: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """Combine all ranks' versions of each row, and give every rank the result, in place."""
        self.collect(rows, combine=combine)
        self.spread(rows)
        return rows

    def _exchange(
        self, source: np.ndarray, outgoing: dict[int, np.ndarray], incoming: dict[int, np.ndarray]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        arrivals = [
            (rows, np.empty((len(rows), *source.shape[1:]), source.dtype)) for rows in incoming.values()
        ]
        parcels = [source.take(rows, axis=0) for rows in outgoing.values()]
        with logged("Halo"):
            requests = [
                self.comm.Irecv(values, rank) for rank, (_, values) in zip(incoming, arrivals, strict=True)
            ]
            requests += [
                self.comm.Isend(values, rank) for rank, values in zip(outgoing, parcels, strict=True)
            ]
            MPI.Request.Waitall(requests)
        return arrivals
