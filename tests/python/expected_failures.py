"""The tests of scikit-learn's that our estimators may fail, under the row of the table in docs/python.md that says why.

An entry is MODULE.FUNCTION without their "test_", and may have wildcards. After a colon, it is only for the cases
whose names hold that text. The list covers all supported releases, so a test on it may also pass or be absent.
"""

from dscovr._parameters import RELEASE

EXPECTED_FAILURES = {
    # These want weights to more digits than a gap of 1e-15 gives, or equal to those of an unfinished solver.
    "`tol`": """
        glm.glm_regression glm.glm_regression_?stacked_X glm.glm_sample_weight_consistency glm.warm_start
        ridge.ridge_sample_weight_consistency:lbfgs logistic.LogisticRegressionCV_on_folds
        logistic.logistic_cv_multinomial_score:neg_log_loss logistic.logistic_regression_solvers_multiclass_unpenalized
        coordinate_descent.lasso_dual_gap coordinate_descent.1d_multioutput_*_cv
        coordinate_descent.enet_ridge_consistency:1e-06 coordinate_descent.sample_weight_invariance
        coordinate_descent.enet_ridge_consistency:False-3- quantile.quantile_toy_example:0.49""",
    "`max_iter`, `n_iter_`": """
        logistic.*max_iter logistic.warm_start logistic.warm_start_newton_solver ridge.n_iter
        coordinate_descent.warm_start_multitask_lasso
        coordinate_descent.warm_start_convergence* coordinate_descent.enet_coordinate_descent
        *coordinate_descent.sparse_enet_coordinate_descent coordinate_descent.sparse_input_convergence_warning
        svm.linear_svm_convergence_warnings""",
    # These want the errors, the warnings or the side effects of one solver.
    "The solver": """
        logistic.check_solver_option logistic.liblinear_dual_random_state logistic.lr_liblinear_warning
        logistic.liblinear_multiclass_raises logistic.large_sparse_matrix logistic.tags
        logistic.newton_cholesky_fallback_to_lbfgs glm.linalg_warning_with_newton_solver svm.linearsvc_parameters
        ridge.ridge_fit_intercept_sparse_error ridge.ridge_fit_intercept_sparse_sag ridge.ridge_positive_error_test
        coordinate_descent.*precompute* coordinate_descent.overrid*_gram_matrix coordinate_descent.*check_input_?alse
        coordinate_descent.lasso_alpha_warning quantile.incompatible_solver_for_sparse_input
        quantile.error_interior_point_future base.*_if_positive_and_sparse base.inplace_data_preprocessing""",
    "The intercept": "svm.dense_liblinear_intercept_handling sparse.sparse_liblinear_intercept_handling "
                     "bounds.l1_min_c:[fit-intercept",
    "`coef_`": "*.dtype_match* coordinate_descent.enet_float_precision",
    "No penalty": "logistic.c_inf_no_warning",
    "Not supported": """
        svm.*crammer_singer* logistic.*callback* logistic.logistic_regression_passing_params_without_*
        glm.tags ridge.ridge_array_api_support_tag coordinate_descent.path_function_deprecated_n_alphas
        glm.glm_log_regression:estimator2 glm.glm_log_regression:estimator3 glm.glm_log_regression:estimator5
        glm.tweedie_link_* glm.tweedie_score:log-0 glm.tweedie_score:-3 glm.tweedie_score:identity-1
        glm.tweedie_score:identity-2""",
}

if RELEASE < (1, 8):  # These try every value of multi_class.
    EXPECTED_FAILURES["Not supported"] += """
        logistic.multinomial_binary* logistic.*ovr* logistic.*multi_class* logistic.n_iter
        logistic.LogisticRegressionCV_no_refit:ovr logistic.LogisticRegressionCV_elasticnet_attribute_shapes
        logistic.sample_weight_not_modified:ovr"""
