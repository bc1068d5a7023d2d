r0s = surface.surface.pivot(index="sd", columns="mean", values="r0")
says("the continuum has 1.36 there", r0s.loc[3, 5])
says("takes R0 from 0.37 to 1.72", r0s.loc[0.5, 5], r0s.loc[6, 5])
says("only from 1.23 to 1.50", r0s.loc[3, 0], r0s.loc[3, 10])
assert r0s.loc[:1.5].max(axis=None) < 1
says("an SD near 1.3", critical)
says("at 1.55 and 0.39", *(speed(waves.GaussianKernel(sd=sd)) for sd in (2, 0.5)))
peaks = [float(label.split()[-1]) for label in axis.get_legend_handles_labels()[1]]
says("from 21 to 30", peaks[0], peaks[-1])
says("critical rate of 0.44", waves.critical_transmission_rate(kernel=kernel, removal_rate=0.2))
says("R0 is 0.51", agegap.r0(narrow).r0)
says("rises from 2% to a peak of 16%", adults["prevalence"].iloc[0], adults["prevalence"].max())
