import numpy as np
import pytest
import reference
from support import close, evolve, problem, shear_of, steady

import spectralfp as sfp


@pytest.mark.parametrize("case", reference.STRESS, ids=lambda c: str(c["aspect_ratio"]))
def test_stress_reference(case):
    state, stress = steady(shear_of(case)), np.array(case["particle_stress"])
    close(state.particle_stress, stress, 1e-7)
    close(state.intrinsic_viscosity, stress[0, 1], 1e-7)
    differences = [state.first_normal_stress_difference, state.second_normal_stress_difference]
    close(differences, -np.diff(np.diag(stress)), 2e-7)


@pytest.mark.parametrize(("aspect_ratio", "viscosity"), reference.ZERO_SHEAR_VISCOSITY.items())
@pytest.mark.parametrize("flow", [sfp.flows.shear(-300), sfp.flows.uniaxial(300)])
def test_viscosity_at_vanishing_pe_in_any_flow(aspect_ratio, viscosity, flow):
    posed = sfp.Problem(flow=flow, particle=sfp.Spheroid(aspect_ratio), diffusion=3e8)
    close(steady(posed).intrinsic_viscosity, viscosity, 1e-4)


def test_stable_near_the_sphere():
    close(steady(sfp.Problem.shear(aspect_ratio=1 + 1e-9, pe=10)).intrinsic_viscosity, 2.5, 1e-9)


@pytest.mark.parametrize("aspect_ratio", [6, 0.2])
def test_moduli_match_a_small_amplitude_transient(aspect_ratio):
    frequency, strain = 2.0, 1e-3
    flow = sfp.flows.oscillatory(strain * frequency, frequency=frequency)
    posed = sfp.Problem(flow=flow, particle=sfp.Spheroid(aspect_ratio), diffusion=0.5)
    history = evolve(posed, 2 * np.pi / frequency * np.array([2, 2.25]), tol=1e-10)
    moduli = sfp.dynamic_moduli(posed, frequency)
    np.testing.assert_allclose(
        history.particle_stress[:, 0, 1] / strain, [moduli.loss, moduli.storage], rtol=1e-5
    )
    assert np.isnan(history.intrinsic_viscosity[1])  # the rate passes through zero


class TestMixture:
    parts = (sfp.Problem.shear(aspect_ratio=5, pe=1), sfp.Problem.shear(aspect_ratio=0.2, pe=10))
    mixture = sfp.Mixture(parts, [3, 1])

    def test_stress_is_the_weighted_mean_of_the_references(self):
        expected = np.tensordot(
            [0.75, 0.25], [reference.STRESS[k]["particle_stress"] for k in (1, 3)], 1
        )
        close(steady(self.mixture).particle_stress, expected, 1e-7)
        sampled = sfp.steady(self.mixture, method="langevin")
        errors = sampled.standard_error("particle_stress")
        assert np.all(np.abs(sampled.particle_stress - expected) < 4 * errors)
        assert errors.max() < 0.1

    def test_order_comes_from_the_mean_tensor(self):
        state, (rods, discs) = steady(self.mixture), map(steady, self.parts)
        close(
            state.nematic_order,
            1.5 * np.linalg.eigvalsh(0.75 * rods.a2 + 0.25 * discs.a2)[-1] - 0.5,
            1e-12,
        )
        close(state.mean_rotation, 0.75 * rods.mean_rotation + 0.25 * discs.mean_rotation, 1e-12)
        close(
            state.density([1, 1, 0]),
            0.75 * rods.density([1, 1, 0]) + 0.25 * discs.density([1, 1, 0]),
            1e-12,
        )

    def test_each_species_relaxes_from_its_own_state(self):
        resting = sfp.Mixture([problem(sfp.flows.rest(), diffusion=d) for d in (1, 0.1)], [3, 1])
        history, (rods, discs) = (
            evolve(resting, [0.5], initial=steady(self.mixture)),
            map(steady, self.parts),
        )
        expected = 0.75 * np.exp(-3) * rods.order_matrix + 0.25 * np.exp(-0.3) * discs.order_matrix
        close(history.order_matrix[0], expected, 1e-10)

    @pytest.mark.parametrize(("fixed", "power"), [("diameter", 1), ("length", -2)])
    def test_lognormal_moments_and_diffusivities(self, fixed, power):
        def diffusion(e):
            length, diameter = (e * 1e-8, 1e-8) if fixed == "diameter" else (1e-8, 1e-8 / e)
            return sfp.theory.rotational_diffusion(
                length=length, diameter=diameter, temperature=300, viscosity=1e-3
            )

        median = sfp.Problem.shear(aspect_ratio=4, diffusion=diffusion(4))
        mixture = sfp.Mixture.lognormal(median, sigma=0.3, fixed=fixed, by="number")
        ratios = np.array([part.particle.aspect_ratio for part in mixture.components])
        numbers = mixture.weights / ratios**power
        logs, numbers = np.log(ratios / 4), numbers / numbers.sum()
        close([numbers @ logs, numbers @ logs**2], [0, 0.09], 1e-7)
        np.testing.assert_allclose(
            [p.diffusion for p in mixture.components], list(map(diffusion, ratios)), rtol=1e-12
        )

    def test_refusals(self):
        for parts, weights, message in [
            (self.parts, [1], "as many weights"),
            (self.parts, [1, -1], "negative"),
            ([self.parts[0], problem(sfp.flows.planar())], [1, 1], "one flow"),
            ([sfp.Problem.shear(beta=1, pe=1, maier_saupe=1)], [1], "Maier-Saupe"),
        ]:
            with pytest.raises(sfp.InputError, match=message):
                sfp.Mixture(parts, weights)
