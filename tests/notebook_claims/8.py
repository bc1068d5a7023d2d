morris, eaton = map(agegap.load_scenario, ("morris-kretzschmar", "eaton"))
says("last 200 days", morris.partnering.duration * 365.25)
says("a 5% chance a day", 1 - np.exp(-morris.infection.hazard / 365.25))
says("gives 13 times", fast[0.0005][1] / fast[0.0005][0])
says("it is only 1.5", fast[0.01][1] / fast[0.01][0])
says("risk is 91 times", morris.infection.hazard / (mean * eaton.infection.hazard))
says("it is 25 times", stages[0].infectivity)
says("from 1.6% to 2.1%", constant[0] / 100, constant[1] / 100)
says("from 0.7% to 1.7%", staged[0] / 100, staged[1] / 100)
says("holds 31% of", stages[0].infectivity * days[0] / (mean * sum(days)))
assert by_stage.loc["primary", 0] < 10 and by_stage.loc["primary", 1] > 20
given("The paper found 16% to 28%")
says("is 0.4% with the most, against 0.7%", diluted[1] / 100, diluted[0] / 100)
assert diluted[1] < diluted[0] < 1 < restored < staged[1]
assert by_dilution[0.2].iloc[-1] < 0.8 and abs(by_dilution[0.1].iloc[-1] - 1) < 0.1
says("has 17% less sex", 1 - 1 / 1.2)
says("leaves 62% of the sex", left)
says("the last prevalence is 1.1%", restored / 100)
