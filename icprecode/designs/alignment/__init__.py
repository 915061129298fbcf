"""Interference alignment: U_j^H H_ji V_i = 0 for i != j, with U_j^H H_jj V_j of full rank."""
