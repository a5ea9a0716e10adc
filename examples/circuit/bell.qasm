// Makes |00> + |11>. A Hadamard is rz(pi/2), sx, rz(pi/2).
OPENQASM 3.0;
include "stdgates.inc";
qubit[2] q;
bit[2] c;
rz(pi/2) q;
sx q;
rz(pi/2) q;
cz q[0], q[1];
rz(pi/2) q[1];
sx q[1];
rz(pi/2) q[1];
c = measure q;
