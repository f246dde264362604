# A small machine behind a large earthed transformer.
bus: [{vn_kv: 110}, {vn_kv: 110}, {vn_kv: 20}]
ext_grid:
  - {bus: 0, s_sc_max_mva: 3000, rx_max: 0.1, x0x_max: 1, r0x0_max: 0.1}
gen:
  - {bus: 2, p_mw: 8, sn_mva: 10, vn_kv: 20, cos_phi: 0.85, xdss_pu: 0.16, rdss_ohm: 0}
line_from_parameters:
  - {from_bus: 0, to_bus: 1, length_km: 15, r_ohm_per_km: 0.12, x_ohm_per_km: 0.39, c_nf_per_km: 0,
     max_i_ka: 0.645, r0_ohm_per_km: 0.36, x0_ohm_per_km: 1.17, c0_nf_per_km: 0}
transformer_from_parameters:
  - {hv_bus: 1, lv_bus: 2, sn_mva: 63, vn_hv_kv: 110, vn_lv_kv: 20, vector_group: YNd,
     vk_percent: 12, vk0_percent: 12, <<: &losses {vkr_percent: 0.4, vkr0_percent: 0.4,
     pfe_kw: 0, i0_percent: 0, mag0_percent: 10000, mag0_rx: 0, si0_hv_partial: 0.5}}
