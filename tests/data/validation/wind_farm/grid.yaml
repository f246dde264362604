# A wind farm that lies four branches from the fault on bus 0.
bus: [{vn_kv: 110}, {vn_kv: 110}, {vn_kv: 33}, {vn_kv: 33}, {vn_kv: 0.69}, {vn_kv: 10.5}]
ext_grid:
  - {bus: 0, s_sc_max_mva: 3000, rx_max: 0.1, x0x_max: 1, r0x0_max: 0.1}
gen:
  - {bus: 5, p_mw: 20, sn_mva: 25, vn_kv: 10.5, cos_phi: 0.85, xdss_pu: 0.16, rdss_ohm: 0}
sgen:
  - {bus: 4, p_mw: 100, sn_mva: 105, k: 1.2}
line_from_parameters:
  - {from_bus: 0, to_bus: 1, length_km: 25, r_ohm_per_km: 0.12, x_ohm_per_km: 0.39, c_nf_per_km: 0,
     max_i_ka: 0.645, r0_ohm_per_km: 0.36, x0_ohm_per_km: 1.17, c0_nf_per_km: 0}
  - {from_bus: 2, to_bus: 3, length_km: 2, r_ohm_per_km: 0.02, x_ohm_per_km: 0.04, c_nf_per_km: 0,
     max_i_ka: 2, r0_ohm_per_km: 0.06, x0_ohm_per_km: 0.12, c0_nf_per_km: 0}
transformer_from_parameters:
  - {hv_bus: 1, lv_bus: 2, sn_mva: 120, vn_hv_kv: 110, vn_lv_kv: 33, vector_group: YNd,
     vk_percent: 12, vk0_percent: 12, <<: &losses {vkr_percent: 0.4, vkr0_percent: 0.4,
     pfe_kw: 0, i0_percent: 0, mag0_percent: 10000, mag0_rx: 0, si0_hv_partial: 0.5}}
  - {hv_bus: 3, lv_bus: 4, sn_mva: 110, vn_hv_kv: 33, vn_lv_kv: 0.69, vector_group: Dyn,
     vk_percent: 6, vk0_percent: 6, <<: *losses}
  - {hv_bus: 1, lv_bus: 5, sn_mva: 25, vn_hv_kv: 110, vn_lv_kv: 10.5, vector_group: YNd,
     vk_percent: 10, vk0_percent: 10, <<: *losses}
