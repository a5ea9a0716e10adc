OPENQASM 3;
include "stdgates.inc";
qubit[2] q;
bit[2] c;
sx q[0];
rz(0.7) q[0];
sx q[0];
sx q[1];
c = measure q;
