// The kernels as a Python module. Arrays are never converted: a wrong type or order is an error, not a silent
// copy.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "equations.hpp"
#include "nodal.hpp"
#include "stars.hpp"
#include "transfer.hpp"

namespace nb = nanobind;

namespace OSM_ISA {

template <class T>
struct Array : nb::ndarray<T, nb::c_contig, nb::device::cpu> {
  // The data, which must have room for `count` numbers.
  T* holding(Index count) const {
    if (Index(this->size()) < count) throw std::invalid_argument("an array is too small for the kernel");
    return this->data();
  }
};

}  // namespace OSM_ISA

template <class T>
struct nb::detail::type_caster<OSM_ISA::Array<T>> {
  using Plain = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
  NB_TYPE_CASTER(OSM_ISA::Array<T>, make_caster<Plain>::Name)

  bool from_python(handle source, uint8_t, cleanup_list*) noexcept {
    return try_cast(source, static_cast<Plain&>(value), false);
  }
};

namespace OSM_ISA {
namespace {

using In = Array<const double>;
using Out = Array<double>;
using Matrices = Array<const float>;
using Indices = Array<const std::int32_t>;

template <class T>
Field<T> field(const Layout& layout, const Array<T>& owned, const Array<T>& ghosts) {
  return {owned.holding(layout.size()), ghosts.holding(layout.ghost_size())};
}

Quad* rows(const Array<float>& array, Index count, int species) {
  if (reinterpret_cast<std::uintptr_t>(array.data()) % sizeof(Quad) && array.size())
    throw std::invalid_argument("a work array is not aligned");
  return reinterpret_cast<Quad*>(array.holding(count * quads(species) * 4));
}

const float* matrices(const std::optional<Matrices>& array, Index count, int n) {
  return array ? array->holding(count * n * n) : nullptr;
}

Coefficients coefficients(const Layout& layout, const In& array) {
  const int points = array.shape(1), width = array.shape(2);
  return {array.holding(layout.cells * points * width), points, width};
}

template <class F>
void with_dim(const Layout& layout, F&& f) {
  layout.dim == 2 ? f(std::integral_constant<int, 2>{}) : f(std::integral_constant<int, 3>{});
}

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq"))
    names.push_back("avx512");
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) names.push_back("avx2");
#endif
  names.push_back("baseline");
  return names;
}

void bind_tape(nb::module_& m) {
  nb::list names;
#define X(name) names.append(#name);
  OSM_OPERATIONS(X)
#undef X
  m.attr("operations") = names;
  nb::class_<Tape>(m, "Tape")
      .def("__init__",
           [](Tape* self, Indices code, std::vector<double> constants, int registers, int outputs) {
             std::vector<Instruction> list;
             for (const std::int32_t* i = code.data(); i < code.data() + code.size(); i += 5)
               list.push_back({Operation(i[0]), i[1], i[2], i[3], i[4]});
             new (self) Tape(std::move(list), std::move(constants), registers, outputs);
           })
      .def("run", [](Tape& tape, In in, Out out) {
        tape.run_list(in.data(), in.shape(0), in.shape(1), out.holding(in.shape(0) * tape.outputs));
      });
}

void bind_layout(nb::module_& m) {
  nb::class_<Layout>(m, "Layout")
      .def(
          "__init__",
          [](Layout* self, int species, int interior_dofs, int scalar_dofs, Index owned_facets,
             Index ghost_facets, Indices facets, Array<const std::int8_t> signs,
             Array<const std::uint8_t> orientations, Indices permutations) {
            new (self) Layout{int(facets.shape(1)) - 1,
                              species,
                              int(permutations.shape(1)),
                              interior_dofs,
                              scalar_dofs,
                              Index(facets.shape(0)),
                              owned_facets,
                              ghost_facets,
                              facets.data(),
                              signs.holding(facets.size()),
                              orientations.holding(facets.size()),
                              permutations.data()};
          },
          nb::keep_alive<1, 7>(), nb::keep_alive<1, 8>(), nb::keep_alive<1, 9>(), nb::keep_alive<1, 10>());
  nb::class_<Quadrature>(m, "Quadrature")
      .def(
          "__init__",
          [](Quadrature* self, In weights, In flux, In scalar, In divergence, In jacobians) {
            new (self) Quadrature{int(weights.size()), weights.data(),   flux.data(),           scalar.data(),
                                  divergence.data(),   jacobians.data(), jacobians.shape(1) > 1};
          },
          nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(), nb::keep_alive<1, 5>(),
          nb::keep_alive<1, 6>());
}

template <class T>
void bind_jacobian(nb::module_& m) {
  auto table_size = [](const Layout& layout, Index points, Index width) {
    return (layout.cells + lanes<T> - 1) / lanes<T> * lanes<T> * points * width;
  };
  m.def("tabulate", [=](const Layout& layout, const Quadrature& rule, Tape& tape, In given, In x, In x_ghosts,
                        Array<T> table, Array<T> means) {
    with_dim(layout, [&](auto D) {
      tabulate<D>(layout, rule, tape, coefficients(layout, given), field(layout, x, x_ghosts),
                  table.holding(table_size(layout, rule.points, tape.outputs)),
                  means.holding(layout.cells * tape.outputs));
    });
  });
  m.def("invert", [](Array<const T> given, Array<T> inverses) {
    const int n = given.shape(1);
    specialise<2, 3, 4>(
        n, [&](auto N) { invert_each<N>(given.data(), given.shape(0), n, inverses.holding(given.size())); });
  });
  m.def("apply_jacobian", [=](const Layout& layout, const Quadrature& rule, bool potential, bool source,
                              Array<const T> table, In x, In x_ghosts, Out y, Out y_ghosts) {
    const bool uniform = table.shape(1) == 1;
    const Index width = (1 + layout.dim + potential + source) * layout.species * layout.species;
    const T* data = table.holding(table_size(layout, uniform ? 1 : rule.points, width));
    with_dim(layout, [&](auto D) {
      const Terms terms{potential, source};
      const auto from = field(layout, x, x_ghosts);
      const auto to = field(layout, y, y_ghosts);
      if constexpr (std::is_same_v<T, float>)
        specialise<2, 3, 4>(layout.species, [&](auto N) {
          if (layout.facet_dofs == 1 && rule.points == D + 1)
            apply_lowest_jacobian<T, D, N>(layout, rule, terms, data, uniform, from, to);
          else
            apply_jacobian<T, D, N, false>(layout, rule, terms, data, uniform, from, to);
        });
      else
        apply_jacobian<T, D, 0, false>(layout, rule, terms, data, uniform, from, to);
    });
  });
}

void bind_residual(nb::module_& m) {
  m.def("residual", [](const Layout& layout, const Quadrature& rule, bool potential, bool source, Tape& tape,
                       In given, In x, In x_ghosts, Out y, Out y_ghosts) {
    with_dim(layout, [&](auto D) {
      residual<D>(layout, rule, {potential, source}, tape, coefficients(layout, given),
                  field(layout, x, x_ghosts), field(layout, y, y_ghosts));
    });
  });
}

void bind_transfer(nb::module_& m) {
  m.def("transfer", [](bool upwards, const Layout& fine, const Layout& coarse, Indices parent, Indices child,
                       In flux, In scalar, Array<const bool> writes, In x, In x_ghosts, Out y, Out y_ghosts) {
    const Transfer transfer{fine,
                            coarse,
                            parent.holding(fine.cells),
                            child.holding(fine.cells),
                            flux.data(),
                            scalar.data(),
                            writes.holding(fine.cells * (fine.dim + 1))};
    specialise<2, 3, 4>(fine.species, [&](auto N) {
      if (upwards)
        transfer.prolong<N>(field(coarse, x, x_ghosts), field(fine, y, y_ghosts));
      else
        transfer.restrict_to_coarse<N>(field(fine, x, x_ghosts), field(coarse, y, y_ghosts));
    });
  });
}

template <class F>
void with_nodal(const Layout& l, Indices vertices, In slopes, In volumes, In drives, F&& f) {
  with_dim(l, [&](auto D) {
    specialise<3, 4>(l.species, [&](auto N) {
      f(Nodal<D, N>{l, vertices.holding(l.cells * (D + 1)), slopes.holding(l.cells * D * (D + 1)),
                    volumes.holding(l.cells), drives.holding((l.owned_facets + l.ghost_facets) * l.species)});
    });
  });
}

template <class T>
void bind_spreading(nb::module_& m) {
  m.def("spread_nodal", [](const Layout& l, Indices vertices, In slopes, In volumes, In drives, In phi,
                           Array<const T> means, In compliance, Out states, Out drags) {
    const Index matrices = l.cells * l.species * l.species;
    with_nodal(l, vertices, slopes, volumes, drives, [&](auto nodal) {
      nodal.spread(phi.data(), means.holding(matrices * (1 + l.dim)), means.shape(1),
                   compliance.size() ? compliance.holding(matrices) : nullptr,
                   states.holding(l.cells * l.species), drags.holding(drives.size()));
    });
  });
}

void bind_nodal(nb::module_& m) {
  m.def("add_weighted", [](Indices places, In weights, In matrices, Out sums) {
    const Index count = places.shape(0), width = sums.shape(1) * sums.shape(2);
    add_weighted(places.data(), weights.holding(places.size()), matrices.holding(count * width), count,
                 places.shape(1), width, sums.data());
  });
  m.def("gather_nodal", [](const Layout& l, Indices vertices, In slopes, In volumes, In drives, In lacks, Out loads) {
    with_nodal(l, vertices, slopes, volumes, drives,
               [&](auto nodal) { nodal.gather(lacks.holding(l.cells * l.species), loads.data()); });
  });
  bind_spreading<float>(m);
  bind_spreading<double>(m);
}

void bind_condensation(nb::module_& m) {
  using Maybe = std::optional<Matrices>;
  auto facet_rows = [](const Layout& l, const Array<float>& a) {
    return rows(a, (l.owned_facets + l.ghost_facets) * l.facet_dofs, l.species);
  };
  nb::class_<Condensation>(m, "Condensation")
      .def(
          "__init__",
          [](Condensation* self, const Layout& layout, In mass, In divergence, In jacobians, In rates,
             In weights, In flux, Out schur) {
            const Profile profile{int(weights.shape(1)),
                                  weights.holding(jacobians.shape(0) * weights.shape(1)), flux.data()};
            const Index count = jacobians.shape(0), kept = layout.boundary_dofs();
            new (self) Condensation(layout, mass.data(), divergence.data(), jacobians.data(),
                                    rates.holding(count), profile, count, schur.holding(count * kept * kept));
          },
          nb::keep_alive<1, 2>())
      .def("eliminate",
           [=](const Condensation& self, In r, Matrices resistance, Array<float> forces,
               Array<float> outflows) {
             const Layout& l = self.layout;
             specialise<1>(quads(l.species), [&](auto W) {
               self.eliminate<W>(r.holding(l.size()),
                                 {matrices(resistance, l.cells, l.species), nullptr, nullptr},
                                 facet_rows(l, forces), rows(outflows, l.cells, l.species));
             });
           })
      .def(
          "recover",
          [=](const Condensation& self, In r, Matrices resistance, Maybe mobility, Maybe compliance,
              Array<float> fluxes, Array<float> potentials, Out x) {
            const Layout& l = self.layout;
            const CellWeights weights{matrices(resistance, l.cells, l.species),
                                      matrices(mobility, l.cells, l.species),
                                      matrices(compliance, l.cells, l.species)};
            specialise<1>(quads(l.species), [&](auto W) {
              self.recover<W>(r.holding(l.size()), weights, facet_rows(l, fluxes),
                              rows(potentials, l.cells, l.species), x.holding(l.size()));
            });
          },
          nb::arg(), nb::arg(), nb::arg().none(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg());
}

void bind_stars(nb::module_& m) {
  using Offsets = Array<const std::int64_t>;
  m.def("mix", [](In given, In x, Out y, int first, int last) {
    const int n = x.shape(2);
    specialise<2, 3, 4>(n, [&](auto N) {
      mix_each<N>(given.holding(x.shape(0) * n * n), x.shape(0), x.shape(1), first, last, n, x.data(),
                  y.holding(x.size()));
    });
  });
  nb::class_<Stars>(m, "Stars")
      .def("__init__",
           [](Stars* self, const Layout& cells, In schur, In volumes, In rates, Indices kinds, Offsets starts,
              Offsets corners, In scales, Indices opened, In resistance, In facet_mass) {
             const Index count = opened.size(), kept = cells.boundary_dofs();
             new (self)
                 Stars({cells, schur.holding(cells.cells * kept * kept), volumes.holding(cells.cells),
                        rates.holding(cells.cells), kinds.holding(cells.owned_facets + cells.ghost_facets),
                        count, starts.holding(count + 1), corners.data(), scales.holding(corners.size()),
                        opened.data(), resistance.holding(cells.owned_facets + cells.ghost_facets),
                        facet_mass.holding(cells.facet_dofs * cells.facet_dofs)});
           })
      .def_prop_ro("count", &Stars::count)
      .def_prop_ro("bytes", &Stars::bytes)
      .def("average",
           [](const Stars& self, Matrices by_cell, Array<float> by_star) {
             const int width = self.species * self.species;
             self.average(by_cell.data(), width, by_star.holding(self.count() * width));
           })
      .def(
          "solve",
          [](const Stars& self, Matrices resistance, Matrices mobility, std::optional<Matrices> share,
             Array<float> forces, Array<float> outflows, float flux_damping, float potential_damping,
             Array<float> fluxes, Array<float> potentials) {
            const int n = self.species;
            self.solve({matrices(resistance, self.count(), n), matrices(mobility, self.count(), n),
                        matrices(share, self.count(), n)},
                       rows(forces, 0, n), rows(outflows, 0, n), flux_damping, potential_damping,
                       rows(fluxes, 0, n), rows(potentials, 0, n));
          },
          nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
          nb::arg());
}

}  // namespace
}  // namespace OSM_ISA

#define OSM_DEFINE_MODULE(name, variable) NB_MODULE(name, variable)  // so that the name is expanded first
OSM_DEFINE_MODULE(OSM_MODULE, m) {
  using namespace OSM_ISA;
  nb::set_leak_warnings(false);  // after an interrupted solve, PETSc holds on to our objects until exit
  m.def("instruction_sets", &instruction_sets);
  m.attr("vector_bytes") = OSM_VECTOR_BYTES;
  bind_tape(m);
  bind_layout(m);
  bind_residual(m);
  bind_jacobian<float>(m);
  bind_jacobian<double>(m);
  bind_transfer(m);
  bind_nodal(m);
  bind_condensation(m);
  bind_stars(m);
}
