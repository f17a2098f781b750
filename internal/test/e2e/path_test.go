package e2e

import "testing"

func TestPathCommand(t *testing.T) {
	l := newLab(t)
	r := routers(l, 3)
	pce := startPCE(l, "")
	wire(r[0], "a", "10.0.1.0/31", r[1], "a", "10.0.1.1/31")
	wire(r[1], "b", "", r[2], "b", "")
	wire(r[0], "c", "2001:db8::/127", r[2], "c", "2001:db8::1/127")
	const tables = sendLLDP + "interface = [{name = 'c', te_metric = 50, srlg = [7]}]"
	agent := startAgent(r[0], tables)
	startAgent(r[1], tables)
	startAgent(r[2], tables)
	waitFor(pce, links, "r1:a=r2 r2:a=r1 r2:b=r3 r3:b=r2 r1:c=r3 r3:c=r1")
	mustSay(agent, "path --to 192.0.2.3", 0, "cost 20 (te)", "1 r2 10.0.1.1 2 r3 192.0.2.3#")
	mustSay(agent, "path --to 2001:db8::1 --minimize hops --json", 0,
		`"cost": 1,`, `"address": "2001:db8::1", "node": "r3"`)
	mustSay(agent, "path --to 192.0.2.3 --diverse node,srlg", 0, "cost 20", "cost 50")
	mustSay(agent, "path --to 192.0.2.3 --exclude-node 192.0.2.2 --exclude-srlg 7 --bandwidth 1g", 1,
		"failed: exclude-node 192.0.2.2; exclude-srlg 7")
	mustSay(agent, "path --to 192.0.2.3 --bandwidth 40G --best-effort", 0, "ignored: bandwidth 40G")
	mustSay(agent, "path --to 192.0.2.3 --max-utilization 170", 2, "want a number from 0 to 100")
	mustSay(agent, "path --to r3 --exclude-node r2", 0, "to 192.0.2.3", "cost 50")
	mustSay(agent, "path --to r9", 2, `no single node named "r9"`)
	mustSay(agent, "path --to 192.0.2", 2, "want an IP address")
	mustSay(pce, "path --from r3 --to r1 --include r2", 0, "from 192.0.2.3 to 192.0.2.1", "1 r2")
	mustSay(pce, "path --from r3 --to r1 --bandwidth 40G", 1, "failed: bandwidth 40G")
	mustSay(agent, "path --bandwidth 1G", 2, "--to is missing")
}
