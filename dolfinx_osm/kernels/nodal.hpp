// Between the mixed unknowns of degree one and continuous linear potentials. See solvers/star/nodal.py.
#pragma once

#include "layout.hpp"

namespace OSM_ISA {

// sums[places[item][k]] += weights[item][k] values[item], for k up to `each` and rows of `width` numbers.
inline void add_weighted(const std::int32_t* places, const double* weights, const double* values, Index count,
                         int each, int width, double* sums) {
  for (Index at = 0; at < count * each; values += width)
    for (int k = 0; k < each; ++k, ++at) {
      double* __restrict sum = sums + Index(places[at]) * width;
      for (int j = 0; j < width; ++j) sum[j] += weights[at] * values[j];
    }
}

// N is the number of species, or 0 if that is only known at run time.
template <int D, int N>
struct Nodal {
  const Layout& layout;
  const std::int32_t* vertices;  // [cell][corner]
  const double* slopes;          // [cell][axis][corner]: gradients of the barycentric coordinates
  const double* volumes;         // [cell]
  const double* drives;          // [facet][species]: the residual, times the facet's mobility

  int n() const { return N ? N : layout.species; }

  // Adds to the vertices' loads the divergence of the drives' flux, and what the cells' balances lack.
  void gather(const double* lacks, double* loads) const {
    std::vector<double> flux(D * n());
    for (Index cell = 0; cell < layout.cells; ++cell) {
      const double* slope = slopes + cell * D * (D + 1);
      flux_in(cell, flux.data());
      for (int v = 0; v <= D; ++v) {
        double* __restrict load = loads + Index(vertices[cell * (D + 1) + v]) * n();
        for (int s = 0; s < n(); ++s) {
          double sum = 0;
          for (int a = 0; a < D; ++a) sum += slope[a * (D + 1) + v] * flux[a * n() + s];
          load[s] += volumes[cell] * sum - lacks[cell * n() + s] / (D + 1);
        }
      }
    }
  }

  // From the potentials to each cell's state, and to W N summed on each facet. `means` holds `terms` matrices
  // for each cell, W and then d(force)/du first. A null compliance is the identity.
  template <class T>
  void spread(const double* phi, const T* means, int terms, const double* compliance, double* states,
              double* drags) const {
    std::vector<double> flux(D * n()), drag(D * n()), mean(n());
    for (Index cell = 0; cell < layout.cells; ++cell) {
      const double* slope = slopes + cell * D * (D + 1);
      const T* matrices = means + cell * terms * n() * n();
      double* __restrict u = states + cell * n();
      std::fill(drag.begin(), drag.end(), 0.0), std::fill(mean.begin(), mean.end(), 0.0);
      for (int v = 0; v <= D; ++v) {
        const double* value = phi + Index(vertices[cell * (D + 1) + v]) * n();
        for (int s = 0; s < n(); ++s) {
          mean[s] += value[s] / (D + 1);
          for (int a = 0; a < D; ++a) drag[a * n() + s] -= slope[a * (D + 1) + v] * value[s];
        }
      }
      for (int i = 0; i < n(); ++i)
        u[i] = compliance ? dot(compliance + (cell * n() + i) * n(), mean.data()) : mean[i];
      flux_in(cell, flux.data());
      for (int a = 0; a < D; ++a)
        for (int i = 0; i < n(); ++i)
          drag[a * n() + i] +=
              dot(matrices + i * n(), &flux[a * n()]) - dot(matrices + ((1 + a) * n() + i) * n(), u);
      for (int f = 0; f <= D; ++f) {
        double* __restrict sum = drags + Index(layout.cell_facets[cell * (D + 1) + f]) * n();
        for (int a = 0; a < D; ++a) {
          const double weight = volumes[cell] * normal(cell, a, f);
          for (int s = 0; s < n(); ++s) sum[s] += weight * drag[a * n() + s];
        }
      }
    }
  }

 private:
  // As long as the facet is large.
  double normal(Index cell, int axis, int f) const {
    return -D * layout.signs[cell * (D + 1) + f] * volumes[cell] * slopes[(cell * D + axis) * (D + 1) + f];
  }

  void flux_in(Index cell, double* __restrict flux) const {
    std::fill_n(flux, D * n(), 0.0);
    for (int f = 0; f <= D; ++f) {
      const double* drive = drives + Index(layout.cell_facets[cell * (D + 1) + f]) * n();
      for (int a = 0; a < D; ++a) {
        const double weight = normal(cell, a, f);
        for (int s = 0; s < n(); ++s) flux[a * n() + s] += weight * drive[s];
      }
    }
  }

  template <class T>
  double dot(const T* row, const double* x) const {
    double sum = 0;
    for (int j = 0; j < n(); ++j) sum += row[j] * x[j];
    return sum;
  }
};

}  // namespace OSM_ISA
