# The test grid of IEC TR 60909-4, from its rated data.
# Each key is a function create_KEY of pandapower, and each row holds the arguments of one call.
bus:
  - {index: 1, vn_kv: 380}
  - {index: 2, vn_kv: 110}
  - {index: 3, vn_kv: 110}
  - {index: 4, vn_kv: 110}
  - {index: 5, vn_kv: 110}
  - {index: 6, vn_kv: 10}
  - {index: 7, vn_kv: 10}
  - {index: 8, vn_kv: 30}
  - {index: 11, vn_kv: 20, name: G1}
  - {index: 12, vn_kv: 10, name: G2}
  - {index: 13, vn_kv: 30, name: T3 tertiary}
  - {index: 15, vn_kv: 10, name: T5 tertiary}
  - {index: 16, vn_kv: 10, name: T6 tertiary}

ext_grid:  # 38 kA at 380 kV, and 16 kA at 110 kV
  - {name: Q1, bus: 1, s_sc_max_mva: 25010.8137, rx_max: 0.1, x0x_max: 3, r0x0_max: 0.15}
  - {name: Q2, bus: 5, s_sc_max_mva: 3048.40942, rx_max: 0.1, x0x_max: 3.3, r0x0_max: 0.2}

line_from_parameters:
  - &line {name: L1, from_bus: 2, to_bus: 3, length_km: 20, r_ohm_per_km: 0.12, x_ohm_per_km: 0.39,
           r0_ohm_per_km: 0.32, x0_ohm_per_km: 1.26, c_nf_per_km: 0, c0_nf_per_km: 0, max_i_ka: 0}
  - {<<: *line, name: L2, from_bus: 3, to_bus: 4, length_km: 10}
  - &double {<<: *line, name: L3a, to_bus: 5, length_km: 5, r0_ohm_per_km: 0.52, x0_ohm_per_km: 1.86}
  - {<<: *double, name: L3b}
  - {<<: *line, name: L4, from_bus: 5, to_bus: 3, length_km: 10, r_ohm_per_km: 0.096,
     x_ohm_per_km: 0.388, r0_ohm_per_km: 0.22, x0_ohm_per_km: 1.1}
  - {<<: *line, name: L5, from_bus: 5, to_bus: 4, length_km: 15, x_ohm_per_km: 0.386,
     r0_ohm_per_km: 0.22, x0_ohm_per_km: 1.1}
  - {<<: *line, name: L6, from_bus: 6, to_bus: 7, length_km: 1, r_ohm_per_km: 0.082,
     x_ohm_per_km: 0.086, r0_ohm_per_km: 0.082, x0_ohm_per_km: 0.086}

transformer_from_parameters:
  - &unit {name: T1, hv_bus: 4, lv_bus: 11, sn_mva: 150, vn_hv_kv: 115, vn_lv_kv: 21,
           vk_percent: 16, vkr_percent: 0.5, vk0_percent: 15.2, vkr0_percent: 0.5,
           vector_group: YNd, xn_ohm: 22, oltc: true, pt_percent: 12, power_station_unit: true,
           pfe_kw: 0, i0_percent: 0, mag0_percent: 100, mag0_rx: 0, si0_hv_partial: 0.5}
  - {<<: *unit, name: T2, hv_bus: 3, lv_bus: 12, sn_mva: 100, vn_hv_kv: 120, vn_lv_kv: 10.5,
     vk_percent: 12, vk0_percent: 12, vector_group: Yd, xn_ohm: 0, oltc: false, pt_percent: 0}

transformer3w_from_parameters:
  - &tie {name: T3, hv_bus: 1, mv_bus: 2, lv_bus: 13, vector_group: YNyd, pfe_kw: 0, i0_percent: 0,
          vn_hv_kv: 400, vn_mv_kv: 120, vn_lv_kv: 30, sn_hv_mva: 350, sn_mv_mva: 350, sn_lv_mva: 50,
          vk_hv_percent: 21, vk_mv_percent: 7, vk_lv_percent: 10,
          vkr_hv_percent: 0.26, vkr_mv_percent: 0.16, vkr_lv_percent: 0.16,
          vk0_hv_percent: 44.1, vk0_mv_percent: 6.299627, vk0_lv_percent: 6.299627,
          vkr0_hv_percent: 0.26, vkr0_mv_percent: 0.037143, vkr0_lv_percent: 0.037143}
  - {<<: *tie, name: T4, lv_bus: 8, vector_group: Yynd}
  - &supply {name: T5, hv_bus: 5, mv_bus: 6, lv_bus: 15, vector_group: Yyd, pfe_kw: 0, i0_percent: 0,
             vn_hv_kv: 115, vn_mv_kv: 10.5, vn_lv_kv: 10.5,
             sn_hv_mva: 31.5, sn_mv_mva: 31.5, sn_lv_mva: 31.5,
             vk_hv_percent: 12, vk_mv_percent: 12, vk_lv_percent: 12,
             vkr_hv_percent: 0.5, vkr_mv_percent: 0.5, vkr_lv_percent: 0.5,
             vk0_hv_percent: 12, vk0_mv_percent: 12, vk0_lv_percent: 12,
             vkr0_hv_percent: 0.5, vkr0_mv_percent: 0.5, vkr0_lv_percent: 0.5}
  - {<<: *supply, name: T6, lv_bus: 16, vector_group: Yynd}

gen:
  - {name: G1, bus: 11, p_mw: 0, sn_mva: 150, vn_kv: 21, cos_phi: 0.85, xdss_pu: 0.14,
     rdss_ohm: 0.002, pg_percent: 0, power_station_trafo: 0}
  - {name: G2, bus: 12, p_mw: 0, sn_mva: 100, vn_kv: 10.5, cos_phi: 0.9, xdss_pu: 0.16,
     rdss_ohm: 0.005, pg_percent: 7.5, power_station_trafo: 1}
  - {name: G3, bus: 6, p_mw: 0, sn_mva: 10, vn_kv: 10.5, cos_phi: 0.8, xdss_pu: 0.1,
     rdss_ohm: 0.018, pg_percent: 0}

motor:
  - {name: M1, bus: 7, pn_mech_mw: 5, vn_kv: 10, cos_phi: 0.88, cos_phi_n: 0.88,
     efficiency_n_percent: 97.5, lrc_pu: 5, rx: 0.1}
  - &motor {name: M2a, bus: 7, pn_mech_mw: 2, vn_kv: 10, cos_phi: 0.89, cos_phi_n: 0.89,
            efficiency_n_percent: 96.8, lrc_pu: 5.2, rx: 0.1}
  - {<<: *motor, name: M2b}
